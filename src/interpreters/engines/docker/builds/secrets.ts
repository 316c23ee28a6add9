import { randomUUID } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import type * as Http2 from 'node:http2';
import { Duplex } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import type { Build } from '../../../../algebra/container.js';
import { failure } from '../../../../algebra/errors.js';
import { load } from '../../../../installation.js';
import { pathOf } from '../../../system/files.js';
import type { Channel } from '../../../system/sockets/channel.js';
import type { Client } from '../client.js';
import type { Entry } from '../../files/tar.js';
import { takeOver } from '../take-over.js';
import { fileEntry } from './context.js';
import { fieldsOf } from './trace.js';

/** The contents of a build's secrets, by id. */
export type Secrets = ReadonlyMap<string, Buffer>;

/** Reads the secrets that are files. */
export async function readSecrets({ secrets = {} }: Build): Promise<Secrets> {
  const all = new Map<string, Buffer>();
  for (const [id, each] of Object.entries(secrets))
    all.set(id, 'from' in each ? await readFile(pathOf(each.from)) : Buffer.from(each.content));
  return all;
}

/** What a build's request needs for its secrets. */
export interface Offer {
  readonly query?: object;
  /** To be sent with the context. */
  readonly entries?: readonly Entry[];
  close?(): void;
}

/** Makes secrets available to one build, in the way that its builder takes them. */
export async function offerSecrets(
  client: Client,
  secrets: Secrets,
  { buildKit, signal }: { buildKit: boolean; signal: AbortSignal },
): Promise<Offer> {
  // The classic builder has no instruction that could read one.
  if (secrets.size === 0 || !(buildKit || client.podman)) return {};
  return client.podman ? inArchive(client, secrets) : inSession(client, secrets, signal);
}

/** Podman takes secrets as files of the archive, and moves them out of the context before it builds. */
function inArchive({ product }: Client, secrets: Secrets): Offer {
  const refuse = (why: string): Error => failure('BUILD_FAILED', `${product} cannot take ${why}`);
  if (/^Podman ([0-3]\.|4\.[0-2]\.)/.test(product))
    throw refuse('build.secrets safely. Use Podman 4.3 or later.');
  const odd = [...secrets.keys()].find((id) => /[,=]/.test(id));
  if (odd !== undefined) throw refuse(`the build secret "${odd}", whose id has "," or "=".`);
  const entries = [...secrets.values()].map((bytes) => ({
    ...fileEntry(`.servicebox.secret.${randomUUID()}`, bytes),
    mode: 0o600,
  }));
  const sources = [...secrets.keys()].map((id, index) => `id=${id},src=${entries[index]!.name}`);
  return { query: { secrets: JSON.stringify(sources) }, entries };
}

const GET_SECRET = '/moby.buildkit.secrets.v1.Secrets/GetSecret';
const CHECK_HEALTH = '/grpc.health.v1.Health/Check';
const SERVING = Buffer.from([8, 1]);
const STATUS = { ok: 0, notFound: 5, unimplemented: 12 };
/** A gRPC message follows a flag and its length. */
const PREFIX_BYTES = 5;

/** BuildKit asks for each secret by gRPC, on a connection that its client has opened. */
async function inSession(client: Client, secrets: Secrets, signal: AbortSignal): Promise<Offer> {
  const session = randomUUID();
  const headers = {
    upgrade: 'h2c',
    'x-docker-expose-session-uuid': session,
    'x-docker-expose-session-grpc-method': GET_SECRET,
  };
  const call = { what: 'take the secrets of a build', signal };
  const channel = await takeOver(client, { path: '/session', headers }, call);
  const server = load<typeof Http2>('node:http2').createServer();
  server.on('stream', (stream, { ':path': method }) => {
    // A call that breaks off fails the build, which then says why.
    stream.on('error', () => {});
    const respond = (request: Buffer): void => {
      const answer = answerTo(method, request.subarray(PREFIX_BYTES), secrets);
      const head = { ':status': 200, 'content-type': 'application/grpc' };
      if (typeof answer === 'number')
        return stream.respond({ ...head, 'grpc-status': answer }, { endStream: true });
      const prefix = Buffer.alloc(PREFIX_BYTES);
      prefix.writeUInt32BE(answer.length, 1);
      stream.respond(head, { waitForTrailers: true });
      stream.once('wantTrailers', () => stream.sendTrailers({ 'grpc-status': STATUS.ok }));
      stream.end(Buffer.concat([prefix, answer]));
    };
    buffer(stream.iterator({ destroyOnReturn: false }))
      .then(respond)
      .catch(() => stream.destroy());
  });
  const socket = streamOver(channel);
  server.emit('connection', socket);
  return {
    query: { session },
    close: () => {
      channel.close();
      void socket.destroy();
    },
  };
}

/** A message, or the status of a failure. An id and a secret are each the first field of theirs. */
function answerTo(method: string | undefined, request: Buffer, secrets: Secrets): Buffer | number {
  if (method === CHECK_HEALTH) return SERVING;
  if (method !== GET_SECRET) return STATUS.unimplemented;
  const secret = secrets.get(fieldsOf(request).get(1)?.[0]?.toString() ?? '');
  if (secret === undefined) return STATUS.notFound;
  return Buffer.concat([Buffer.from([0x0a, ...varint(secret.length)]), secret]);
}

const varint = (n: number): number[] => (n < 128 ? [n] : [128 + (n % 128), ...varint(n >>> 7)]);

function streamOver(channel: Channel): Duplex {
  const stream: Duplex = new Duplex({
    read: () =>
      void channel.read().then(
        (chunk) => stream.push(chunk ?? null),
        () => stream.destroy(),
      ),
    write: (chunk: Buffer, _, done) => void channel.write(chunk).then(() => done()),
  });
  return stream;
}
