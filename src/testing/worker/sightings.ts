// Watches where the code under test connects, for the keeper's warnings.
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { Socket } from 'node:net';
import { networkInterfaces } from 'node:os';
import type { Granted, Sighting } from '../keeper/protocol.js';

/** Where a socket is asked to connect. */
interface Target {
  readonly port?: number | string;
  readonly host?: string;
  readonly path?: string;
}

function targetOf([first, second]: readonly unknown[]): Target {
  if (Array.isArray(first)) return targetOf(first);
  if (typeof first === 'object') return first ?? {};
  if (Number.isNaN(Number(first))) return { path: String(first) };
  return { port: Number(first), ...(typeof second === 'string' && { host: second }) };
}

const isThisMachine = (host = 'localhost'): boolean =>
  /^(|localhost\.?|127\..*|::1?|0\.0\.0\.0|::ffff:127\..*)$/i.test(host) ||
  Object.values(networkInterfaces()).some((all) => all?.some(({ address }) => address === host));

/** The port for which a server's socket file stands. */
const portOfFile = (path: string): number =>
  /(mysqld?|mariadb)\.sock$/.test(path)
    ? 3306
    : Number(/(?:\.s\.PGSQL\.|mongodb-)(\d+)(?:\.sock)?$/.exec(path)?.[1]);

interface Watcher {
  connect?(socket: Socket, args: unknown[]): void;
  write?(socket: Socket, args: unknown[]): void;
}

/** On the prototype, since each test file may load this module anew. */
const WATCHER = Symbol.for('servicebox.socket-watcher.1');

function socketWatcher(): Watcher {
  const prototype = Socket.prototype as Socket & { [WATCHER]?: Watcher };
  if (prototype[WATCHER]) return prototype[WATCHER];
  const watcher: Watcher = {};
  Object.defineProperty(prototype, WATCHER, { value: watcher });
  for (const method of ['connect', 'write'] as const) {
    const apply = (original: () => unknown, socket: Socket, args: unknown[]): unknown => {
      watcher[method]?.(socket, args);
      return Reflect.apply(original, socket, args);
    };
    Reflect.set(prototype, method, new Proxy(prototype[method] as () => unknown, { apply }));
  }
  return watcher;
}

/** These clients connect outside Node's sockets, so that they cannot be watched. */
const NATIVE_CLIENT = /query.?engine|libpq|pg-native|odbc/i;

/** Tells of each connection to a usual port, and of the first use of a copy. The result ends that. */
export function watchConnections(
  { usualPorts, copies }: Granted,
  tell: (sighting: Sighting) => void,
): () => void {
  const watcher = socketWatcher();
  const { dlopen } = process;
  const copyAt = (port?: number) => copies.find(({ ports }) => ports.includes(port!));
  let isUsed = false;
  function used(): void {
    if (!isUsed) tell({ usedCopy: true });
    isUsed = true;
    delete watcher.write;
  }

  watcher.connect = (_, args) => {
    const { path, host, port } = targetOf(args);
    const number = path ? portOfFile(path) : Number(port);
    const copy = copyAt(number);
    if (copy && copy.database === undefined) used();
    if (usualPorts.includes(number) && (path || isThisMachine(host))) tell({ usualPort: number });
  };
  // An app that adds "-test" to our URL reaches the server, but not its copy.
  watcher.write = (socket, [chunk]) => {
    const database = copyAt(socket.remotePort)?.database;
    if (database === undefined) return;
    const text =
      typeof chunk === 'string' ? chunk : Buffer.from(chunk as Buffer).toString('latin1');
    const [, ...rests] = text.split(database);
    if (rests.some((rest) => !/^[\w-]/.test(rest))) used();
  };

  // What cannot be watched is taken to use the copies: other programs, native clients, and Bun's.
  const onChild = (message: unknown): void => {
    const { process: child } = message as { process: { spawnfile?: string } };
    void Promise.resolve().then(() => /esbuild/.test(child.spawnfile ?? '') || used());
  };
  subscribe('child_process', onChild);
  subscribe('worker_threads', used);
  process.dlopen = (...args) => {
    if (NATIVE_CLIENT.test(args[1])) used();
    dlopen.apply(process, args);
  };
  if ('Bun' in globalThis) used();

  return () => {
    delete watcher.connect;
    delete watcher.write;
    unsubscribe('child_process', onChild);
    unsubscribe('worker_threads', used);
    process.dlopen = dlopen;
  };
}
