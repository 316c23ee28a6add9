import { readFile } from 'node:fs/promises';
import type { Build } from '../../../../algebra/container.js';
import { failure, isServiceboxError, messageOf } from '../../../../algebra/errors.js';
import { now, scaled, sleep } from '../../../system/clock.js';
import type { Labels, Transfer } from '../../engine.js';
import { hashOf } from '../../../system/files.js';
import { FORMAT, LABEL } from '../../labels.js';
import { type Client, dial } from '../client.js';
import { fetchDetails } from '../containers/state.js';
import { inspectImage } from '../images/pull.js';
import { errorIn, records } from '../images/records.js';
import type { Variables } from '../discovery/config.js';
import { proxyVariables } from '../discovery/proxies.js';
import { refusalOf } from '../refusal.js';
import type { Chunks } from '../transport.js';
import { fetchBases } from './bases.js';
import { failsOnUploads, usesBuildKit } from './builder.js';
import { readContext, placesOf } from './context.js';
import { isStockFrontend, readDockerfile, type Dockerfile } from './dockerfile.js';
import { imagesOfContexts } from './named-contexts.js';
import { namedNetwork, networkQuery } from './network.js';
import { buildOutput } from './output.js';
import { offerSecrets, readSecrets } from './secrets.js';

/** A step may compile in silence for many times as long as a request may take. */
const SILENCE_FACTOR = 15;
const UNKNOWN_SYNTAX = /parse error|unknown (flag|instruction)|only supports|requires BuildKit|<</i;
/** How Podman fails a build when another image is removed meanwhile (buildah#5674). */
const LOST_TO_REMOVAL = /checking if cached image exists|committing container.* not known/s;

/** Builds an image unless the engine has one from the same inputs, and returns its reference. `under` is as in `readContext`. */
export async function build(
  client: Client,
  env: Variables,
  spec: Build,
  labels: Labels,
  transfer: Transfer,
  under?: string,
): Promise<string> {
  const { signal, platform } = transfer;
  const { file } = placesOf(spec);
  const { target } = spec;
  const subject = file ?? 'the inline Dockerfile';
  const args = Object.fromEntries(
    Object.entries(spec.args ?? {}).flatMap(([key, value]) =>
      value === undefined ? [] : [[key, String(value)]],
    ),
  );
  try {
    const source = spec.inline ?? (await readFile(file!, 'utf8'));
    const dockerfile = readDockerfile(source, {
      args,
      target,
      prefix: env.SERVICEBOX_IMAGE_PREFIX,
      contexts: await imagesOfContexts(client, env, spec, transfer, (inner, folder) =>
        build(client, env, inner, labels, transfer, folder),
      ),
    });
    if (dockerfile.unclear !== undefined) {
      const why = `${dockerfile.unclear} may name one of build.contexts, but only the engine knows its value`;
      throw failure('BUILD_FAILED', `Could not build ${subject}: ${why}.`, {
        hint: 'Give its variables in build.args, or write the name out.',
      });
    }
    const secrets = await readSecrets(spec);
    const buildKit = await usesBuildKit(client, env, dockerfile, subject, namedNetwork(spec));
    // The classic builder runs every stage up to the target.
    const bases = dockerfile.bases.filter(({ needed }) => needed || !(buildKit || client.podman));
    const baseIds = await fetchBases(client, env, bases, transfer);
    const text = buildKit ? await withFrontend(client, env, dockerfile, transfer) : dockerfile.text;
    const context = await readContext(spec, text, { buildKit, signal, under });
    // As in the engine's own cache, a secret's content does not count. A label must not betray it.
    const forSteps = [spec.network, spec.extraHosts, spec.secrets && [...secrets.keys()]];
    const inputs = [
      FORMAT,
      labels[LABEL.app],
      context.hash,
      context.dockerfile,
      baseIds,
      args,
      target,
      platform,
      ...(forSteps.some(Boolean) ? forSteps : []),
    ];
    const hash = hashOf(inputs, 32);
    const tag = `localhost/servicebox-build:${hash}`;
    if (await inspectImage(client, tag)) return tag;
    const query = {
      t: tag,
      dockerfile: context.dockerfile,
      // The engine keeps proxy variables out of the image's history, and they are no part of its hash.
      buildargs: { ...proxyVariables(env, client.address), ...args },
      labels: { ...labels, [LABEL.build]: hash },
      target,
      platform,
      rm: true,
      forcerm: true,
      version: buildKit ? 2 : undefined,
      ...networkQuery(client, spec),
    };
    const attempt = async (more?: object): ReturnType<typeof run> => {
      const offer = await offerSecrets(client, secrets, { buildKit, signal });
      const whole = { ...query, ...offer.query, ...more };
      return run(client, whole, context.archive(offer.entries), transfer).finally(offer.close);
    };
    let failed = await attempt();
    if (client.podman && LOST_TO_REMOVAL.test(failed?.said ?? ''))
      failed = await attempt({ nocache: true });
    // Podman's layer cache ignores labels, and so may give back another app's image.
    const built = failed || !client.podman ? undefined : await inspectImage(client, tag);
    if (built && built.labels[LABEL.build] !== hash) failed = await attempt({ nocache: true });
    if (failed === undefined && (await inspectImage(client, tag))) return tag;
    const { said = 'The build ended without an image.', output = '' } = failed ?? {};
    const { needsBuildKit } = dockerfile;
    if (buildKit && /downloaded context/.test(said) && (await failsOnUploads(client))) {
      throw failure('BUILD_FAILED', `Could not build ${subject} with BuildKit.`, {
        evidence: { 'The engine said': said, 'Output of the build': output },
        hint: `With the containerd image store, BuildKit needs Docker 27.5 or later, and this is ${client.product}. Update it, or do without ${needsBuildKit}.`,
      });
    }
    throw failure('BUILD_FAILED', `Could not build ${subject}.`, {
      evidence: { 'The engine said': said, 'Output of the build': output },
      hint:
        // Podman 4.3 takes the lines of a here-document for instructions, and fails in any way.
        needsBuildKit && (UNKNOWN_SYNTAX.test(said) || client.podman)
          ? `It uses BuildKit's syntax (${needsBuildKit}), not all of which ${client.product} knows. Fix that step, or use Docker 23 or later.`
          : 'Fix that step. If it misses a file, check the context and .dockerignore.',
    });
  } catch (cause) {
    signal.throwIfAborted();
    if (isServiceboxError(cause) && cause.code !== 'IMAGE_UNAVAILABLE') throw cause;
    throw failure('BUILD_FAILED', `Could not build ${subject}: ${messageOf(cause)}`, {
      hint: isServiceboxError(cause)
        ? undefined
        : 'The context starts at the working directory, and the dockerfile at the context.',
      cause,
    });
  }
}

/** Fetches the frontend that the Dockerfile names. Where Docker's own is out of reach, the built-in one serves. */
async function withFrontend(
  client: Client,
  env: Variables,
  { text, frontend }: Dockerfile,
  transfer: Transfer,
): Promise<string> {
  if (frontend === undefined) return text;
  try {
    await fetchBases(client, env, [{ reference: frontend, platform: 'native' }], transfer);
    return text;
  } catch (error) {
    const unavailable = isServiceboxError(error) && error.code === 'IMAGE_UNAVAILABLE';
    if (!unavailable || !isStockFrontend(frontend)) throw error;
    // Directives end at the first other line, so the blank that keeps the line numbers comes after them.
    return text.replace(
      /^\s*#\s*syntax\s*=.*\r?\n((?:#\s*(?:escape|check)\s*=.*\r?\n)*)/im,
      '$1\n',
    );
  }
}

/** Resolves with what went wrong, if anything did. */
async function run(
  client: Client,
  query: object,
  archive: Chunks,
  { signal, onProgress }: Transfer,
): Promise<{ said: string; output: string } | undefined> {
  const output = buildOutput(onProgress);
  const call = { what: 'build an image', signal, patience: client.timeout * SILENCE_FACTOR };
  let said: string | undefined;
  try {
    // dockerode's `buildImage` would open a gRPC session for BuildKit, which an uploaded context does not need.
    const request = { method: 'POST', path: '/build', options: { _query: query } };
    const upload = { ...request, file: archive, isStream: true };
    const reply = await dial<Chunks>(client.docker(call), upload);
    for await (const record of records(reply)) {
      said ??= errorIn(record);
      output.add(record);
    }
  } catch (error) {
    if (signal.aborted) await untilGone(client, output.container());
    said = refusalOf(error)?.said;
    if (said === undefined) throw error;
  }
  return said === undefined ? undefined : { said, output: output.tail() };
}

/** The engine removes a step's container by itself, a moment after the request has ended. */
async function untilGone(client: Client, id: string | undefined): Promise<void> {
  const end = now() + scaled(10_000);
  while (
    id !== undefined &&
    now() < end &&
    (await fetchDetails(client, id).catch(() => undefined))
  ) {
    await sleep(50);
  }
}
