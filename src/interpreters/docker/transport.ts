import type * as Http from 'node:http';
import type { Socket } from 'node:net';
import type { Duplex, Readable } from 'node:stream';
import { failure, messageOf } from '../../algebra/errors.js';
import { load } from '../../installation.js';
import { after, onAbort, scaled, spoken } from '../clock.js';
import { urlOf, type Address } from './reach/address.js';
import { dialer } from './reach/dial.js';
import { refused } from './refusal.js';

// An `import` would read every export, and so load Node's WebSocket client.
const http = load<typeof Http>('node:http');

/** Bytes that arrive in pieces. */
export type Chunks = AsyncIterable<Buffer>;

export interface Request {
  readonly method: string;
  /** With the query. */
  readonly path: string;
  readonly headers?: Readonly<Record<string, string>>;
  /** JSON text, or a tar archive. */
  readonly body?: string | Chunks;
  /** Asks for the raw connection, on which the call's `input` is then sent. */
  readonly upgrade?: boolean;
}

/** How to make a request. */
export interface Call {
  /** Completes "The engine could not …". */
  readonly what: string;
  readonly signal?: AbortSignal | undefined;
  /** For how many unscaled milliseconds the engine may be silent. */
  readonly patience?: number;
  /** The reply's body has no deadline. */
  readonly openEnded?: boolean;
  /** The request does not keep the process alive. */
  readonly unref?: boolean;
  readonly input?: string | Uint8Array | undefined;
}

/** An accepted request. Its body must be read, to the end or until a `break`. */
export interface Reply {
  readonly headers: Http.IncomingHttpHeaders;
  readonly body: Chunks;
}

/** HTTP to one engine. */
export interface Transport {
  send(request: Request, call: Call): Promise<Reply>;
  close(): void;
}

export async function textOf(chunks: Chunks): Promise<string> {
  const all: Buffer[] = [];
  for await (const chunk of chunks) all.push(chunk);
  return Buffer.concat(all).toString();
}

/** Sends requests over kept connections, each with a deadline. It follows no redirect. */
export function openTransport(address: Address, timeout: number): Transport {
  const dial = dialer(address);
  const pool = (keepAlive: boolean): Http.Agent =>
    Object.assign(new http.Agent({ keepAlive, maxFreeSockets: 16 }), { createConnection: dial });
  const [kept, fresh] = [pool(true), pool(false)];
  const closing = new AbortController();

  async function send(request: Request, call: Call, again = false): Promise<Reply> {
    call.signal?.throwIfAborted();
    closing.signal.throwIfAborted();
    const { method, path, body, upgrade } = request;
    const patience = scaled(call.patience ?? timeout);
    // What cannot be sent twice does not risk a connection that the engine may have closed.
    const agent = again || upgrade || typeof body === 'object' ? fresh : kept;
    // The dialer does TLS. Without an empty name, the agent spends 10 ms on working one out.
    const options = { agent, method, path, headers: headersOf(request, address), servername: '' };
    const outgoing = http.request(options);
    let incoming: Readable | undefined;
    let stopped: { reason: unknown } | undefined;
    let cancelDeadline = (): void => {};
    let rejectHead: (reason: unknown) => void = () => {};

    const stop = (reason: unknown): void => {
      stopped ??= { reason };
      rejectHead(reason);
      outgoing.destroy();
      incoming?.destroy();
    };
    const expectMore = (): void => {
      cancelDeadline();
      if (patience === Infinity || (incoming && call.openEnded) || outgoing.destroyed) return;
      const late = (): void => stop(silence(address, call.what, patience));
      // After a blocked event loop, timers run before the answer that came meanwhile is read.
      cancelDeadline = after(patience, () => (cancelDeadline = after(20, late)), call);
    };
    const unlink = [call.signal, closing.signal].map((signal) =>
      onAbort(signal, () => stop(signal?.reason)),
    );
    const finish = (): void => [cancelDeadline, ...unlink].forEach((undo) => undo());
    const explain = (error: unknown): unknown =>
      stopped ? stopped.reason : lost(address, call.what, error);

    async function* read(stream: Readable): Chunks {
      try {
        expectMore();
        for await (const chunk of stream) {
          cancelDeadline();
          yield chunk as Buffer;
          expectMore();
        }
        if (stopped) throw stopped.reason;
      } catch (error) {
        throw explain(error);
      } finally {
        finish();
        if (!outgoing.writableEnded) outgoing.destroy();
      }
    }

    let head: Http.IncomingMessage;
    try {
      head = await new Promise((resolve, reject) => {
        rejectHead = reject;
        const arrived = (message: Http.IncomingMessage, stream: Readable): void => {
          incoming = stream.on('error', () => {});
          resolve(message);
        };
        outgoing.on('error', reject);
        outgoing.on('response', (message) => arrived(message, message));
        outgoing.on('upgrade', (message, socket: Duplex, rest: Buffer) => {
          if (rest.length > 0) socket.unshift(rest);
          arrived(message, socket);
        });
        if (call.unref) outgoing.on('socket', (socket: Socket) => socket.unref());
        expectMore();
        if (typeof body === 'object') upload(body, outgoing, expectMore).catch(stop);
        else outgoing.end(body);
      });
    } catch (error) {
      finish();
      const stale = outgoing.reusedSocket && !stopped && !again;
      if (stale) return send(request, call, true);
      throw explain(error);
    }
    const status = head.statusCode ?? 0;
    // 304 is the answer to starting what runs, or stopping what does not.
    if (status >= 300 && status !== 304) throw refused(call.what, status, await textOf(read(head)));
    if (call.input !== undefined)
      (status === 101 ? (incoming as Duplex) : head.socket).end(call.input);
    return { headers: head.headers, body: read(incoming!) };
  }

  return {
    send,
    close() {
      closing.abort(failure('ABORTED', 'The connection to the engine is closed.'));
      kept.destroy();
      fresh.destroy();
    },
  };
}

function headersOf(request: Request, address: Address): Http.OutgoingHttpHeaders {
  const { body, upgrade } = request;
  return {
    host: address.type === 'tcp' ? urlOf(address).slice('tcp://'.length) : 'docker',
    ...(typeof body === 'object' && { 'content-type': 'application/x-tar' }),
    ...(typeof body === 'string' && {
      'content-type': 'application/json',
      'content-length': Buffer.byteLength(body),
    }),
    ...(upgrade && { connection: 'Upgrade', upgrade: 'tcp' }),
    ...request.headers,
  };
}

async function upload(body: Chunks, to: Http.ClientRequest, onSent: () => void): Promise<void> {
  let wake = (): void => {};
  to.on('drain', () => wake()).on('close', () => wake());
  for await (const chunk of body) {
    if (to.destroyed) return;
    if (!to.write(chunk)) await new Promise<void>((resolve) => (wake = resolve));
    onSent();
  }
  to.end();
}

const silence = (address: Address, what: string, patience: number): Error =>
  failure(
    'ENGINE_UNAVAILABLE',
    `The engine at ${urlOf(address)} was asked to ${what}, and was silent for ${spoken(patience)}.`,
    {
      hint: 'Restart it if it hangs. If it is only slow, raise SERVICEBOX_TIME_FACTOR or the timeout of dockerEngine().',
      cause: new Error(`it gave no answer in ${spoken(patience)}`),
    },
  );

const lost = (address: Address, what: string, cause: unknown): Error =>
  failure(
    'ENGINE_UNAVAILABLE',
    `The connection to the engine at ${urlOf(address)} failed while trying to ${what}: ${messageOf(cause)}`,
    { hint: 'Check that the engine is still running.', cause },
  );
