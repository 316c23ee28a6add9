import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { text } from 'node:stream/consumers';
import { messageOf } from '../../../../algebra/errors.js';
import { after, now, onAbort, sleep, wallTime } from '../../../system/clock.js';
import { type Forward, forwardPort } from '../../../system/forwarding.js';
import { openSocket, Refusal, type Request, send } from './http.js';
import type { ClusterAccess } from './session.js';
import { tunnel, TUNNEL_PROTOCOL } from './tunnel.js';

/** What an operation works with. */
export interface Task {
  readonly session: ClusterAccess;
  /** Aborts when the caller cancels the operation, or closes the session. */
  readonly signal: AbortSignal;
  /** Tells the caller something before the operation ends. */
  emit(text: string): void;
}

type PodRequest = Pick<Request, 'path' | 'patience'>;

/** What a command wrote, and the JSON that says how it ended. That is empty if the connection broke. */
export interface ExecOutput {
  readonly stdout: Uint8Array;
  readonly stderr: Uint8Array;
  readonly status: string;
}

const STDIN = 0;
const STDOUT = 1;
const STDERR = 2;
const STATUS = 3;
const CLOSE = 255;
const INPUT_PIECE = 1 << 16;
const PING_INTERVAL = 15_000;

/** All that the thread does for the engine. Arguments and results are plain data. */
export const operations = {
  /** Resolves with the reply's JSON. */
  async request({ session, signal }: Task, request: Request): Promise<unknown> {
    return JSON.parse(await text(await send(session, request, signal)));
  },

  /** Emits the reply's text as it comes, for as long as it takes. */
  async stream({ session, signal, emit }: Task, request: Request): Promise<void> {
    const reply = await send(session, request, signal);
    reply.socket?.setTimeout(0).setKeepAlive(true, 30_000);
    for await (const piece of reply.setEncoding('utf8')) emit(piece as string);
  },

  async exec(
    { session, signal }: Task,
    request: PodRequest & { readonly input: Uint8Array | undefined },
  ): Promise<ExecOutput> {
    // Only version 5 can tell a command that its input has ended.
    const socket = await openSocket(session, request, 'v5.channel.k8s.io', signal);
    const received: Buffer[][] = [[], [], [], []];
    const closed = new Promise<void>((resolve) => socket.on('close', resolve));
    socket.on('message', (data) => {
      received[data[0]!]?.push(data.subarray(1));
      // The status comes last. The server does not close while input is left unread.
      if (data[0] === STATUS && data.length > 1) socket.terminate();
    });
    socket.resume();
    const unlink = onAbort(signal, () => socket.terminate());
    let cancelPing = (): void => {};
    const pingLater = (): void => {
      cancelPing = after(PING_INTERVAL, () => {
        socket.ping();
        pingLater();
      });
    };
    pingLater();
    const { input } = request;
    for (let at = 0; input && at < input.length; at += INPUT_PIECE)
      socket.send(Buffer.concat([Buffer.of(STDIN), input.subarray(at, at + INPUT_PIECE)]));
    if (input) socket.send(Buffer.of(CLOSE, STDIN));
    await closed;
    cancelPing();
    unlink();
    // A pooled buffer would take its neighbours along to the other thread.
    const bytesOf = (channel: number): Uint8Array =>
      new Uint8Array(Buffer.concat(received[channel]!));
    const status = Buffer.concat(received[STATUS]!).toString();
    return { stdout: bytesOf(STDOUT), stderr: bytesOf(STDERR), status };
  },

  /** Emits an empty text once it listens, and then each refusal of a tunnel. It lasts until cancelled. */
  async forward(
    { session, signal, emit }: Task,
    request: PodRequest & Forward & { readonly containerPort: number },
  ): Promise<void> {
    async function carry(local: Socket): Promise<void> {
      try {
        const remote = await openSocket(session, request, TUNNEL_PROTOCOL, signal);
        const failure = await tunnel(remote, request.containerPort, local);
        // A reset would discard a reply that has arrived and is still unread.
        if (failure === undefined || local.bytesWritten > 0) return local.destroySoon();
      } catch (error) {
        if (!signal.aborted) emit(messageOf(error));
      }
      if (!local.destroyed) local.resetAndDestroy();
    }
    await forwardPort(request, (socket) => void carry(socket), signal);
    emit('');
    await new Promise((resolve) => onAbort(signal, () => resolve(undefined)));
  },

  /** Resolves with whether something accepts a connection at a pod's port. A silent server takes a second. */
  async knock(
    { session, signal }: Task,
    request: PodRequest & { readonly containerPort: number },
  ): Promise<boolean> {
    const remote = await openSocket(session, request, TUNNEL_PROTOCOL, signal);
    const silent = new Duplex({ read: () => silent.push(null), write: (_, __, done) => done() });
    const failure = await tunnel(remote, request.containerPort, silent);
    return failure === undefined || /reset by peer/.test(failure);
  },

  /** Keeps a Job's deadline `term` seconds ahead until cancelled, and emits each failure to do so. */
  async renew(
    { session, signal, emit }: Task,
    { path, term, interval }: { path: string; term: number; interval: number },
  ): Promise<void> {
    const began = { steady: now(), wall: wallTime() };
    for (;;) {
      await sleep(interval, signal);
      // The steady clock stands still while a laptop sleeps, and the wall clock may be set back.
      const age = Math.max(now() - began.steady, wallTime() - began.wall) / 1000;
      const body = { spec: { activeDeadlineSeconds: Math.ceil(age + term) } };
      try {
        await text(
          await send(session, { method: 'PATCH', path, body, patience: interval }, signal),
        );
      } catch (error) {
        signal.throwIfAborted();
        if (error instanceof Refusal && error.status === 404) return;
        emit(messageOf(error));
      }
    }
  },
};
