import type Dockerode from 'dockerode';
import { failure } from '../../../algebra/errors.js';
import { NO_QUEUE, type RemovalQueue, removalQueue } from './containers/removal-queue.js';
import type { Address } from './discovery/address.js';
import { dockerodeOver, type ModemRequest } from './dockerode.js';
import { refusalOf, retryWhileRefused } from './refusal.js';
import { openTransport, readText, type Call, type Chunks } from './transport.js';

const OLDEST_API = 40;
const NEWEST_API = 47;
const DOCKER_26_API = 45;
export const DOCKER_28_1_API = 49;
const GREETING_PATIENCE = 20_000;
const OTHER_IMAGE_WENT = /locating (image with ID|item named)|(layer|size is) not known/;

/** How to make the request of a dockerode method. */
export interface ApiCall extends Call {
  /** The method resolves with `Chunks`, whatever its declaration says. */
  readonly stream?: boolean;
  readonly headers?: Readonly<Record<string, string>> | undefined;
  /** The least minor version of the API that the request needs. */
  readonly api?: number;
}

/** An engine that has answered, and the way to send it requests. */
export interface Client {
  readonly address: Address;
  /** Such as `Docker 26.1.5`. */
  readonly product: string;
  readonly podman: boolean;
  readonly mountsSubpaths: boolean;
  /** The newest minor version of the API that the engine speaks. */
  readonly newestApi: number;
  /** Whether the engine builds with BuildKit unless told otherwise. */
  readonly prefersBuildKit: boolean;
  /** The unscaled milliseconds for which an ordinary request may go unanswered. */
  readonly timeout: number;
  readonly removals: RemovalQueue;
  /** Goes around the create of a helper container, so that a crash cannot leave it. */
  readonly creating?: (name: string, create: () => Promise<string>) => Promise<string>;
  /** dockerode, with the call's deadline and signal on each of its requests. */
  docker(call: ApiCall): Dockerode;
  /** These three are short for `docker(call).getContainer(id)` and the like, with the id escaped. */
  container(id: string, call: ApiCall): Dockerode.Container;
  image(reference: string, call: ApiCall): Dockerode.Image;
  network(id: string, call: ApiCall): Dockerode.Network;
  close(): void;
}

/** Sends a request for which dockerode has no fitting method, such as one of Podman's own. */
export const dial = <Result>(docker: Dockerode, request: ModemRequest): Promise<Result> =>
  new Promise((resolve, reject) =>
    docker.modem.dial(request as Parameters<typeof docker.modem.dial>[0], (error, result) =>
      error ? reject(error) : resolve(result as Result),
    ),
  );

/** An id, a name or an image reference as part of a request's path. */
export const inPath = (id: string): string =>
  encodeURIComponent(id).replace(/%(2F|3A|40)/g, decodeURIComponent);

/** Asks what is at an address and which API it speaks, in one round trip. */
export async function greet(
  address: Address,
  timeout: number,
  signal?: AbortSignal,
): Promise<Client> {
  const transport = openTransport(address, timeout);
  let headers: Awaited<ReturnType<typeof transport.send>>['headers'];
  let offered: number;
  try {
    const call = { what: 'say what it is', patience: Math.min(timeout, GREETING_PATIENCE), signal };
    const reply = await transport.send({ method: 'GET', path: '/_ping' }, call);
    headers = reply.headers;
    offered = offeredApi(String(headers['api-version']), headers.ostype);
    await readText(reply.body);
  } catch (error) {
    transport.close();
    throw error;
  }

  let api = Math.min(offered, NEWEST_API);

  async function send(request: ModemRequest, call: ApiCall): Promise<Chunks> {
    const { method, file, hijack } = request;
    const { path, query, json } = partsOf(request);
    const used = Math.max(api, call.api ?? 0);
    const prefix = path.startsWith('/libpod/') ? '/v4.0.0' : `/v1.${used}`;
    const body = file ?? (json && JSON.stringify(json));
    try {
      const target = prefix + path + queryText(query);
      const sent = { method, path: target, body, upgrade: hijack, headers: call.headers };
      return (await transport.send(sent, call)).body;
    } catch (error) {
      // The greeting does not tell the oldest version that an engine still takes.
      const said = refusalOf(error)?.said ?? '';
      const oldest = Number(/minimum supported API version is 1\.(\d+)/i.exec(said)?.[1]);
      if (!(oldest > used) || file) throw error;
      api = oldest;
      return send(request, call);
    }
  }

  async function answer(request: ModemRequest, call: ApiCall): Promise<unknown> {
    const once = (): Promise<Chunks> => send(request, call);
    // To find an image's relatives Podman reads other images, and fails if one is removed meanwhile.
    const readsImages = podman && request.method !== 'POST' && request.path.startsWith('/images/');
    const body = await (readsImages
      ? retryWhileRefused({ timeout }, OTHER_IMAGE_WENT, once, 15_000)
      : once());
    if (call.stream || request.isStream) return body;
    const text = await readText(body);
    try {
      // Podman answers some requests with the bare word.
      return /^\s*(OK)?\s*$/.test(text) ? undefined : JSON.parse(text);
    } catch {
      throw failure('ENGINE_ERROR', `Asked to ${call.what}, the engine did not answer in JSON.`, {
        hint: 'Check any proxy that stands before the engine.',
      });
    }
  }

  const docker = (call: ApiCall): Dockerode =>
    dockerodeOver({
      dial: (request, done) =>
        void answer(request, call).then((result) => done(null, result), done),
    });

  const podman = headers['libpod-api-version'];
  const version = /^Docker\/(\S+)/.exec(String(headers.server))?.[1];
  const miscountsEndpoints = !podman && offered < DOCKER_28_1_API;
  return {
    address,
    product: podman ? `Podman ${String(podman)}` : `Docker ${version ?? `API 1.${api}`}`,
    podman: podman !== undefined,
    newestApi: offered,
    mountsSubpaths: podman === undefined && offered >= DOCKER_26_API,
    prefersBuildKit: headers['builder-version'] === '2',
    timeout,
    removals: miscountsEndpoints ? removalQueue() : NO_QUEUE,
    docker,
    container: (id, call) => docker(call).getContainer(inPath(id)),
    image: (reference, call) => docker(call).getImage(inPath(reference)),
    network: (id, call) => docker(call).getNetwork(inPath(id)),
    close: transport.close,
  };
}

/** The minor version of the engine's API. Throws if the engine is of no use to us. */
function offeredApi(version: string, system: unknown): number {
  const offered = Number(/^1\.(\d+)$/.exec(version)?.[1]);
  const unfit = (why: string): Error => failure('ENGINE_UNAVAILABLE', why);
  if (Number.isNaN(offered)) throw unfit('what answers there is not a container engine');
  if (offered < OLDEST_API) {
    throw unfit(`its API is ${version}, and 1.${OLDEST_API} (Docker 19.03) or later is needed`);
  }
  if (system === 'windows') throw unfit('it runs Windows containers; switch it to Linux ones');
  return offered;
}

function partsOf({ method, path, options }: ModemRequest): {
  path: string;
  query: object | undefined;
  json: object | undefined;
} {
  const inQuery = path.endsWith('?') || method !== 'POST';
  const split = options?._query !== undefined || options?._body !== undefined;
  return {
    path: path.replace(/\?$/, ''),
    query: split ? options._query : inQuery ? options : undefined,
    json: split ? options._body : inQuery ? undefined : options,
  };
}

function queryText(query: object = {}): string {
  const text = (value: unknown): string =>
    typeof value === 'object' ? JSON.stringify(value) : String(value);
  const pairs = Object.entries(query).flatMap(([key, value]) =>
    [value as unknown]
      .flat()
      .filter((each) => each !== undefined)
      .map((each): [string, string] => [key, text(each)]),
  );
  return pairs.length === 0 ? '' : `?${String(new URLSearchParams(pairs))}`;
}
