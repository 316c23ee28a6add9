// The one patch of Node's sockets, through which a worker sees what the code under test sends.
import { Socket } from 'node:net';

/** Hears of a call of a socket's method, before it is made. */
export type Listener = (socket: Socket, args: readonly unknown[]) => void;

/** What all test files of a process share. */
export interface Watch {
  /** The sockets that have connected, and not closed. No list of Node's has those that are unreferenced. */
  readonly open: Set<Socket>;
  readonly connect: Set<Listener>;
  readonly write: Set<Listener>;
  /** True in a process that has run a project's own global set-up, whose sockets outlive each file. */
  hasGlobalSetUp?: boolean;
}

/** On the prototype, since each test file may load this module anew. */
const WATCH = Symbol.for('servicebox.socket-watch.2');

/** Watches the sockets that connect from now on. */
export function watchSockets(): Watch {
  const prototype = Socket.prototype as Socket & { [WATCH]?: Watch };
  if (prototype[WATCH]) return prototype[WATCH];
  const watch: Watch = { open: new Set(), connect: new Set(), write: new Set() };
  Object.defineProperty(prototype, WATCH, { value: watch });
  watch.connect.add((socket) => {
    // With the prototype of Node's own functions, this listener is not taken for a test file's.
    if (!watch.open.has(socket))
      socket.once(
        'close',
        Object.setPrototypeOf(
          () => watch.open.delete(socket),
          Object.getPrototypeOf(Socket.prototype.end),
        ) as () => void,
      );
    watch.open.add(socket);
  });
  for (const method of ['connect', 'write'] as const) {
    const apply = (original: () => unknown, socket: Socket, args: unknown[]): unknown => {
      for (const listener of watch[method]) listener(socket, args);
      return Reflect.apply(original, socket, args);
    };
    Reflect.set(prototype, method, new Proxy(prototype[method] as () => unknown, { apply }));
  }
  return watch;
}

/** Where a socket is asked to connect. */
export interface Target {
  readonly port?: number | string;
  readonly host?: string;
  readonly path?: string;
}

/** Reads the arguments of `connect`. */
export function targetOf([first, second]: readonly unknown[]): Target {
  if (Array.isArray(first)) return targetOf(first);
  if (typeof first === 'object') return first ?? {};
  if (Number.isNaN(Number(first))) return { path: String(first) };
  return { port: Number(first), ...(typeof second === 'string' && { host: second }) };
}

/** The start of what is given to `write`, with one character for each byte. */
export const textOf = ([chunk]: readonly unknown[]): string =>
  typeof chunk === 'string'
    ? chunk.slice(0, 4096)
    : Buffer.from((chunk as Uint8Array).subarray?.(0, 4096) ?? []).toString('latin1');
