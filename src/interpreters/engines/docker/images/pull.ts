import type Dockerode from 'dockerode';
import {
  circumstanceOf,
  failure,
  isServiceboxError,
  messageOf,
} from '../../../../algebra/errors.js';
import { isImageId, parseReference, type Reference } from '../../../../algebra/image.js';
import { sleep } from '../../../system/clock.js';
import type { ImageInfo, Transfer } from '../../engine.js';
import { normalPlatform } from '../../platform.js';
import { type Client, DOCKER_28_1_API } from '../client.js';
import type { Variables } from '../discovery/config.js';
import { ifMissing, refusalOf } from '../refusal.js';
import { labelsOf } from '../resources.js';
import type { Chunks } from '../transport.js';
import { authHeader, loginFor, type Auth, type Login } from './credentials.js';
import { errorIn, records, type Progress } from './records.js';

const PAUSES = [500, 2000];

const LIMITED = /toomanyrequests|rate limit|too many requests/i;
const DENIED =
  /unauthorized|authentication required|denied|no basic auth|forbidden|invalid username|incorrect username/i;
const PLATFORM =
  /no matching manifest|does not match the specified platform|no image found in (manifest list|image index)|no match for platform/i;
const UNKNOWN = /manifest unknown|not found|name unknown|does not exist/i;
const UNREACHABLE =
  /no such host|dial tcp|network is unreachable|connection refused|lookup |proxyconnect/i;
const PASSING =
  /timeout|timed out|was silent|deadline exceeded|connection reset|\bEOF\b|broken pipe|temporar|try again|(status|HTTP|code):? 50[0234]\b|bad gateway|service unavailable|internal server error/i;

export function imageDetails(
  client: Client,
  reference: string,
  platform?: string,
): Promise<Dockerode.ImageInspectInfo> {
  const [os, architecture, variant] = platform ? normalPlatform(platform).split('/') : [];
  // Unless it is asked for another, the containerd store describes the variant for its own machine.
  const namesPlatform = architecture && !client.podman && client.newestApi >= DOCKER_28_1_API;
  const call = {
    what: `inspect image ${reference}`,
    api: namesPlatform ? DOCKER_28_1_API : undefined,
  };
  const query = namesPlatform ? { platform: { os, architecture, variant } } : {};
  return client.image(reference, call).inspect(query as object);
}

export async function inspectImage(
  client: Client,
  reference: string,
  platform?: string,
): Promise<ImageInfo | undefined> {
  const image = await imageDetails(client, reference, platform).catch(ifMissing);
  return (
    image && {
      id: image.Id,
      platform: `${image.Os}/${image.Architecture}`,
      volumes: Object.keys(image.Config?.Volumes ?? {}),
      labels: labelsOf(image.Config?.Labels),
    }
  );
}

export async function pull(
  client: Client,
  env: Variables,
  reference: string,
  transfer: Transfer,
): Promise<void> {
  const parsed = parseReference(reference);
  if (parsed === undefined || isImageId(reference)) {
    throw failure(
      'IMAGE_UNAVAILABLE',
      `Image ${reference} is not on the engine, and is no name to pull.`,
      {
        hint: 'Name an image such as "redis:8-alpine".',
      },
    );
  }
  const login = await loginFor(parsed.registry, env, transfer.signal);
  for (let tries = 0; ; tries++) {
    const said = await attempt(client, parsed, login.auth, transfer);
    if (said === undefined) return;
    // Credentials that have expired must not bar a public image.
    const anonymous = login.auth && DENIED.test(said);
    if (anonymous && (await attempt(client, parsed, undefined, transfer)) === undefined) return;
    const pause = PAUSES[tries];
    // The engine's message quotes the image's name, which may be anything.
    const reason = said.replaceAll(parsed.path, '');
    if (pause === undefined || !PASSING.test(reason) || LIMITED.test(reason)) {
      throw failure(
        'IMAGE_UNAVAILABLE',
        `Could not pull image ${reference}${tries ? ` in ${tries + 1} tries` : ''}.`,
        {
          evidence: {
            'The engine said': said,
            'While looking for credentials': login.problems.join('\n'),
          },
          hint: hintFor(reason, parsed, login),
        },
      );
    }
    transfer.onProgress(`trying again after: ${said}`);
    await sleep(pause, transfer.signal);
  }
}

/** Resolves with the reason when the pull fails. */
async function attempt(
  client: Client,
  { registry = 'docker.io', path, tag, digest }: Reference,
  auth: Auth | undefined,
  { platform, signal, onProgress }: Transfer,
): Promise<string | undefined> {
  // Without a tag, the engine would pull every tag. Podman has no default registry.
  const query = { fromImage: `${registry}/${path}`, tag: digest ?? tag ?? 'latest', platform };
  const headers = auth && { 'x-registry-auth': authHeader(auth) };
  const progress = summary();
  let shown = '';
  try {
    const docker = client.docker({ what: `pull ${path}`, signal, headers });
    const reply: unknown = await docker.createImage(query);
    for await (const record of records(reply as Chunks)) {
      const error = errorIn(record);
      if (error !== undefined) return error;
      const text = progress(record);
      if (text !== shown) onProgress((shown = text));
    }
    return undefined;
  } catch (error) {
    signal.throwIfAborted();
    const refusal = refusalOf(error);
    if (refusal) return refusal.said;
    if (!isServiceboxError(error) || circumstanceOf(error)?.kind !== 'engineSilent') throw error;
    // The registry is to blame only if the engine itself still answers.
    await client.docker({ what: 'answer a ping', signal }).ping();
    return `The pull timed out: ${messageOf(error.cause)}.`;
  }
}

/** Returns a function that sums up the records so far, such as `2 of 5 layers, 31 of 80 MB`. */
function summary(): (record: Progress) => string {
  const layers = new Map<string, { current: number; total: number; done: boolean }>();
  return ({ id, status = '', progressDetail }) => {
    if (id !== undefined && !status.startsWith('Pulling from')) {
      const layer = layers.get(id) ?? { current: 0, total: 0, done: false };
      layers.set(id, layer);
      if (status === 'Downloading') Object.assign(layer, progressDetail);
      if (/complete|exists/i.test(status))
        Object.assign(layer, { current: layer.total, done: true });
    }
    const all = [...layers.values()];
    if (all.length === 0) return 'asking the registry';
    const megabytes = (key: 'current' | 'total'): number =>
      Math.round(all.reduce((sum, layer) => sum + Math.max(layer[key], 0), 0) / 1e6);
    const size =
      megabytes('total') > 0 ? `, ${megabytes('current')} of ${megabytes('total')} MB` : '';
    return `${all.filter(({ done }) => done).length} of ${all.length} layers${size}`;
  };
}

function hintFor(said: string, { registry }: Reference, { source }: Login): string {
  const logIn = `"docker login${registry ? ` ${registry}` : ''}"`;
  if (LIMITED.test(said)) {
    return `The registry limits pulls. Log in with ${logIn}, or set SERVICEBOX_IMAGE_PREFIX to a mirror.`;
  }
  if (PLATFORM.test(said)) {
    return 'The image is not made for this platform. Set the container\'s platform to one that it has, such as "linux/amd64".';
  }
  if (/no space left/i.test(said))
    return 'The engine\'s disk is full. "docker system df" shows with what.';
  if (/x509|HTTP response to HTTPS/i.test(said)) {
    return "The engine does not trust the registry. Give it the registry's certificate, or list it under insecure-registries.";
  }
  if (DENIED.test(said)) {
    return source
      ? `Check the image's name. If it is right, the credentials from ${source} do not give access: renew them with ${logIn}.`
      : `Check the image's name. If it is private, log in with ${logIn} or set DOCKER_AUTH_CONFIG.`;
  }
  if (UNREACHABLE.test(said) || PASSING.test(said)) {
    return "Check the registry's name and the engine's network and proxy settings, or set SERVICEBOX_IMAGE_PREFIX to a mirror.";
  }
  return UNKNOWN.test(said)
    ? "Check the spelling of the image's name and tag."
    : 'See whether "docker pull" gets the image.';
}
