// dockerode's requests go through this, and not through its modem. That uses `node:http`, which nock
// and msw patch and fake timers stall, so it would need a thread. There it costs each start about
// 220 ms of CPU, and still 95 ms with gRPC and ssh2 left out, before the first request is sent.
import { failure, messageOf } from '../../../algebra/errors.js';
import { after, onAbort, scaled, formatDuration } from '../../system/clock.js';
import type { Channel } from '../../system/sockets/channel.js';
import {
  chunked,
  type Headers,
  readBody,
  readHead,
  requestHead,
  type ResponseHead,
} from '../../system/sockets/http.js';
import { ticksAreFaked } from '../../../patches.js';
import { readAll } from '../files/tar.js';
import { urlOf, type Address } from './discovery/address.js';
import { dialer } from './discovery/dial.js';
import { refused } from './refusal.js';

const MOST_IDLE = 16;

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
  /** The connection is not half-closed after `input`. */
  readonly keepsInputOpen?: boolean;
}

/** An accepted request. Its body must be read, to the end or until a `break`. */
export interface Reply {
  readonly headers: Headers;
  readonly body: Chunks;
}

/** HTTP to one engine. */
export interface Transport {
  send(request: Request, call: Call): Promise<Reply>;
  close(): void;
}

export const readText = async (chunks: Chunks): Promise<string> => String(await readAll(chunks));

/** Sends requests over kept connections, each with a deadline. It follows no redirect. */
export function openTransport(address: Address, timeout: number): Transport {
  const dial = dialer(address);
  const closing = new AbortController();
  let idle: Channel[] = [];
  let idleSinceFakeTicks = false;

  function takeIdle(): Channel | undefined {
    // A socket from before a fake clock was installed would stall under it.
    if (ticksAreFaked() !== idleSinceFakeTicks) closeIdle();
    idleSinceFakeTicks = ticksAreFaked();
    while (idle.at(-1)?.idle === false) idle.pop()!.close();
    return idle.pop();
  }

  function closeIdle(): void {
    for (const channel of idle) channel.close();
    idle = [];
  }

  async function send(request: Request, call: Call, again = false): Promise<Reply> {
    call.signal?.throwIfAborted();
    closing.signal.throwIfAborted();
    const { method, path, body, upgrade } = request;
    const patience = scaled(call.patience ?? timeout);
    const start = requestHead(method, path, headersOf(request, address));
    // A request that cannot be sent twice gets a new connection, since the engine may have closed an idle one.
    const unrepeatable = upgrade || typeof body === 'object';
    const kept = again || unrepeatable ? undefined : takeIdle();
    const channel = kept ?? dial();
    const underFakeTicks = ticksAreFaked();
    channel.hold(!call.unref);
    let head: ResponseHead | undefined;
    let stopped: { reason: unknown } | undefined;
    let finished = false;
    let cancelDeadline = (): void => {};

    const stop = (reason: unknown): void => {
      stopped ??= { reason };
      cancelDeadline();
      channel.close(reason);
    };
    const resetDeadline = (): void => {
      cancelDeadline();
      if (patience === Infinity || (head && call.openEnded) || stopped || finished) return;
      const late = (): void => stop(silence(address, call.what, patience));
      // After a blocked event loop, timers run before the answer that came meanwhile is read.
      cancelDeadline = after(patience, () => (cancelDeadline = after(20, late)), call);
    };
    const unlink = [call.signal, closing.signal].map((signal) =>
      onAbort(signal, () => stop(signal?.reason)),
    );
    const finish = (reusable: boolean): void => {
      finished = true;
      [cancelDeadline, ...unlink].forEach((undo) => undo());
      const fits = idle.length < MOST_IDLE && underFakeTicks === idleSinceFakeTicks;
      if (!reusable || unrepeatable || !fits || !channel.idle) return channel.close();
      channel.hold(false);
      idle.push(channel);
    };
    const explain = (error: unknown): unknown =>
      stopped ? stopped.reason : lost(address, call.what, error);

    async function* read(response: ResponseHead): Chunks {
      let whole = false;
      try {
        resetDeadline();
        for await (const chunk of readBody(channel, method, response)) {
          if (stopped) break;
          cancelDeadline();
          yield chunk;
          resetDeadline();
        }
        if (stopped) throw stopped.reason;
        whole = true;
      } catch (error) {
        throw explain(error);
      } finally {
        finish(whole && response.reusable);
      }
    }

    try {
      resetDeadline();
      if (typeof body === 'object') upload(start, body, channel, resetDeadline).catch(stop);
      else void channel.write(body ? Buffer.concat([start, Buffer.from(body)]) : start);
      head = await readHead(channel);
    } catch (error) {
      finish(false);
      if (kept && !stopped) return send(request, call, true);
      throw explain(error);
    }
    const { status, headers } = head;
    // 304 is the answer to starting what runs, or stopping what does not.
    if (status >= 300 && status !== 304)
      throw refused(call.what, status, await readText(read(head)));
    if (call.input !== undefined) {
      void channel.write(call.input);
      if (!call.keepsInputOpen) channel.end();
    }
    return { headers, body: read(head) };
  }

  return {
    send,
    close() {
      closing.abort(failure('ABORTED', 'The connection to the engine is closed.'));
      closeIdle();
    },
  };
}

function headersOf(request: Request, address: Address): Headers {
  const { method, body, upgrade } = request;
  return {
    host: address.type === 'tcp' ? urlOf(address).slice('tcp://'.length) : 'docker',
    ...(typeof body === 'object' && {
      'content-type': 'application/x-tar',
      'transfer-encoding': 'chunked',
    }),
    ...(typeof body === 'string' && {
      'content-type': 'application/json',
      'content-length': String(Buffer.byteLength(body)),
    }),
    ...(body === undefined && method === 'POST' && { 'content-length': '0' }),
    ...(upgrade && { connection: 'Upgrade', upgrade: 'tcp' }),
    ...request.headers,
  };
}

async function upload(start: Buffer, body: Chunks, to: Channel, onSent: () => void): Promise<void> {
  void to.write(start);
  for await (const chunk of body) {
    if (chunk.length > 0 && !(await to.write(chunked(chunk)))) return;
    onSent();
  }
  await to.write(chunked(Buffer.alloc(0)));
}

const silence = (address: Address, what: string, patience: number): Error =>
  failure(
    'ENGINE_UNAVAILABLE',
    `The engine at ${urlOf(address)} was asked to ${what}, and was silent for ${formatDuration(patience)}.`,
    {
      hint: 'Restart it if it hangs. If it is only slow, raise SERVICEBOX_TIME_FACTOR or the timeout of dockerEngine().',
      cause: new Error(`it gave no answer in ${formatDuration(patience)}`),
      circumstance: { kind: 'engineSilent' },
    },
  );

const lost = (address: Address, what: string, cause: unknown): Error =>
  failure(
    'ENGINE_UNAVAILABLE',
    `The connection to the engine at ${urlOf(address)} failed while trying to ${what}: ${messageOf(cause)}`,
    { hint: 'Check that the engine is still running.', cause },
  );
