import type Dockerode from 'dockerode';
import { failure } from '../../../algebra/errors.js';
import { load } from '../../../installation.js';
import { ALL_AT_ONCE, type Departures, departures } from './containers/departures.js';
import type { Address } from './discovery/address.js';
import { refusalOf } from './refusal.js';
import { openTransport, textOf, type Call, type Chunks, type Request } from './transport.js';

const OLDEST_API = 40;
const NEWEST_API = 47;
export const DOCKER_28_1_API = 49;
const GREETING_PATIENCE = 20_000;

/** A request whose query and JSON body are still data. */
export interface Operation extends Omit<Request, 'body'> {
  readonly query?: object | undefined;
  readonly json?: object | undefined;
  readonly archive?: Chunks | undefined;
  /** The least minor version of the API that the request needs. */
  readonly api?: number;
}

/** With `stream`, a dockerode method resolves with `Chunks`, whatever its declaration says. */
type ObjectCall = Call & { readonly stream?: boolean };

/** An engine that has answered. */
export interface Client {
  readonly address: Address;
  /** Such as `Docker 26.1.5`. */
  readonly product: string;
  readonly podman: boolean;
  /** The newest minor version of the API that the engine speaks. */
  readonly newestApi: number;
  /** Whether the engine builds with BuildKit unless told otherwise. */
  readonly prefersBuildKit: boolean;
  /** The unscaled milliseconds for which an ordinary request may go unanswered. */
  readonly timeout: number;
  readonly departures: Departures;
  json<Result>(operation: Operation, call: Call): Promise<Result>;
  stream(operation: Operation, call: Call): Promise<Chunks>;
  container(id: string, call: ObjectCall): Dockerode.Container;
  image(reference: string, call: ObjectCall): Dockerode.Image;
  network(id: string, call: ObjectCall): Dockerode.Network;
  volume(name: string, call: ObjectCall): Dockerode.Volume;
  close(): void;
}

/** What dockerode's objects ask of their modem. */
interface Dial {
  readonly method: string;
  readonly path: string;
  readonly options?: { readonly _query?: object; readonly _body?: object };
  readonly file?: Chunks;
}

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
    await textOf(reply.body);
  } catch (error) {
    transport.close();
    throw error;
  }

  let api = Math.min(offered, NEWEST_API);

  async function stream(operation: Operation, call: Call): Promise<Chunks> {
    const { path, query, json, archive } = operation;
    const used = Math.max(api, operation.api ?? 0);
    const prefix = path.startsWith('/libpod/') ? '/v4.0.0' : `/v1.${used}`;
    const body = archive ?? (json && JSON.stringify(json));
    try {
      const request = { ...operation, path: prefix + path + queryText(query), body };
      return (await transport.send(request, call)).body;
    } catch (error) {
      // The greeting does not tell the oldest version that an engine still takes.
      const said = refusalOf(error)?.said ?? '';
      const oldest = Number(/minimum supported API version is 1\.(\d+)/i.exec(said)?.[1]);
      if (!(oldest > used) || archive) throw error;
      api = oldest;
      return stream(operation, call);
    }
  }

  async function json<Result>(operation: Operation, call: Call): Promise<Result> {
    const text = await textOf(await stream(operation, call));
    try {
      // Podman answers some requests with the bare word.
      return (/^\s*(OK)?\s*$/.test(text) ? undefined : JSON.parse(text)) as Result;
    } catch {
      throw failure('ENGINE_ERROR', `Asked to ${call.what}, the engine did not answer in JSON.`, {
        hint: 'Check any proxy that stands before the engine.',
      });
    }
  }

  // dockerode's main module loads gRPC and ssh2, which takes longer than adopting a container. Its
  // classes load alone, and take any modem: this one adds the call's deadline and signal.
  // Even they take 30 ms, so the few calls that every run makes go through `json`.
  const object =
    <Kind>(file: string) =>
    (id: string, call: ObjectCall): Kind => {
      const dial = (asked: Dial, done: (error: unknown, result?: unknown) => void): void =>
        void (call.stream ? stream : json)(operationOf(asked), call).then(
          (result) => done(null, result),
          done,
        );
      const Class = load<new (modem: object, id: string) => Kind>(`dockerode/lib/${file}.js`);
      return new Class({ dial, Promise }, inPath(id));
    };

  const podman = headers['libpod-api-version'];
  const version = /^Docker\/(\S+)/.exec(String(headers.server))?.[1];
  const miscounts = !podman && offered < DOCKER_28_1_API;
  return {
    address,
    product: podman ? `Podman ${String(podman)}` : `Docker ${version ?? `API 1.${api}`}`,
    podman: podman !== undefined,
    newestApi: offered,
    prefersBuildKit: headers['builder-version'] === '2',
    timeout,
    departures: miscounts ? departures() : ALL_AT_ONCE,
    json,
    stream,
    container: object('container'),
    image: object('image'),
    network: object('network'),
    volume: object('volume'),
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

function operationOf({ method, path, options, file }: Dial): Operation {
  // dockerode ends a path with "?" when the options belong in the query.
  const inQuery = path.endsWith('?');
  return {
    method,
    path: inQuery ? path.slice(0, -1) : path,
    query: options?._query ?? (inQuery ? options : undefined),
    json: options?._body ?? (method === 'POST' && !inQuery ? options : undefined),
    archive: file,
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
