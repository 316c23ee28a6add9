// The one patch of Node's sockets. The fence steers connections through it, and a worker follows them.
import { Socket } from 'node:net';
import type { Target } from './addresses.js';

/** What `connect` is given, in its general form. */
export interface ConnectOptions {
  readonly port?: number | string | undefined;
  readonly host?: string | undefined;
  readonly path?: string | null | undefined;
  readonly lookup?: unknown;
}

/** What all copies of this module in one thread share. Under Jest, each test file has a copy. */
export interface Watch {
  /** Gives the options with which a socket really connects. */
  route?: (socket: Socket, options: ConnectOptions) => ConnectOptions;
  /** Each hears what its socket is about to send, and stops that by returning an error. */
  readonly checks: WeakMap<object, (text: string) => Error | undefined>;
  /** These hear of each connection after `route`. */
  readonly connect: Set<(socket: Socket, target: Target) => void>;
  /** These hear of each write. */
  readonly write: Set<(socket: Socket, chunk: unknown) => void>;
  /** The method `connect` before and after the patch. */
  readonly original: Socket['connect'];
  patched?: unknown;
}

const WATCH = Symbol.for('servicebox.socket-watch.3');
const prototype = Socket.prototype as Socket & { [WATCH]?: Watch };

type Method = (...args: unknown[]) => unknown;
type Around = (original: Method, socket: Socket, args: unknown[]) => unknown;

function patch(method: string, apply: Around): void {
  const original: unknown = Reflect.get(prototype, method);
  if (typeof original === 'function')
    Reflect.set(prototype, method, new Proxy(original as Method, { apply }));
}

/** Watches the sockets that connect from now on. */
export function watchSockets(): Watch {
  if (prototype[WATCH]) return prototype[WATCH];
  const watch: Watch = {
    checks: new WeakMap(),
    connect: new Set(),
    write: new Set(),
    original: prototype.connect,
  };
  Object.defineProperty(prototype, WATCH, { value: watch });

  patch('connect', (original, socket, args) => {
    const { options: asked, onConnect } = readArguments(args);
    const options = watch.route?.(socket, asked) ?? asked;
    for (const listener of watch.connect) listener(socket, targetOf(options));
    return Reflect.apply(original, socket, options === asked ? args : [options, onConnect]);
  });
  watch.patched = prototype.connect;

  function beforeWrite(socket: Socket, chunks: readonly unknown[]): Error | undefined {
    for (const listener of watch.write) for (const chunk of chunks) listener(socket, chunk);
    // TLS that is begun on an open socket has that one as its parent.
    const parent = (socket as { _parent?: object | null })._parent;
    const check = watch.checks.get(socket) ?? (parent ? watch.checks.get(parent) : undefined);
    return check?.(chunks.map(textOf).join(''));
  }
  const guarded =
    (chunksIn: (first: unknown) => unknown[]): Around =>
    (original, socket, args) => {
      const error = beforeWrite(socket, chunksIn(args[0]));
      return error ? (args.at(-1) as Method)(error) : Reflect.apply(original, socket, args);
    };
  patch(
    '_write',
    guarded((chunk) => [chunk]),
  );
  patch(
    '_writev',
    guarded((all) => (all as { chunk: unknown }[]).map(({ chunk }) => chunk)),
  );
  return watch;
}

/** The method `connect` as it would be without this patch. */
export function connectWithoutFence(): Socket['connect'] {
  const watch = prototype[WATCH];
  return watch && watch.patched === prototype.connect ? watch.original : prototype.connect;
}

/** Reads each form that `connect` takes. `net.connect` passes a list of the options and the callback. */
function readArguments(args: readonly unknown[]): { options: ConnectOptions; onConnect: unknown } {
  const [first, second] = args;
  if (Array.isArray(first)) return readArguments(first);
  const onConnect = args.find((each) => typeof each === 'function');
  if (typeof first === 'object') return { options: first ?? {}, onConnect };
  if (Number.isNaN(Number(first))) return { options: { path: String(first) }, onConnect };
  const host = typeof second === 'string' ? second : undefined;
  return { options: { port: Number(first), host }, onConnect };
}

/** Where these options lead. */
export const targetOf = ({ path, host, port }: ConnectOptions): Target =>
  path ? { path } : { host: host || 'localhost', port: Number(port) };

/** The start of what is written, with one character for each byte. */
export const textOf = (chunk: unknown): string =>
  typeof chunk === 'string'
    ? chunk.slice(0, 4096)
    : Buffer.from((chunk as Uint8Array).subarray?.(0, 4096) ?? []).toString('latin1');
