// An app that never closes its pool would hear of the services' end as errors, and would keep its
// process alive. These functions take its connections and timers away once its tests are over.
import type { Socket } from 'node:net';
import { nextTick } from 'node:process';
import timersModule from 'node:timers';
import { type Watch, watchSockets } from '../../fence/sockets.js';

const soon = nextTick;

/** The connections of a process. */
interface Clients {
  /** The sockets that have connected, and not closed. No list of Node's has those that are unreferenced. */
  readonly open: Set<Socket>;
  /** True in a process that has run a project's own global set-up, whose sockets outlive each file. */
  hasGlobalSetUp?: boolean;
  /** The contexts whose test files are over. */
  finished?: WeakSet<object>;
}

/** On the watch, which outlives each context. */
const CLIENTS = Symbol.for('servicebox.clients.1');

/** Notes the sockets that connect from now on. */
export function watchClients(): Clients {
  const watch: Watch & { [CLIENTS]?: Clients } = watchSockets();
  if (watch[CLIENTS]) return watch[CLIENTS];
  const open = new Set<Socket>();
  watch.connect.add((socket) => {
    // With the prototype of Node's own functions, this listener is not taken for a test file's.
    const forget = (): boolean => open.delete(socket);
    Object.setPrototypeOf(forget, Object.getPrototypeOf(watch.original) as object);
    if (!open.has(socket)) socket.once('close', forget);
    open.add(socket);
  });
  return (watch[CLIENTS] = { open });
}

/** Closes a connection without its driver's hearing of it. */
function sever(socket: Socket): void {
  watchClients().open.delete(socket);
  const onClose = socket.listeners('close');
  for (const event of ['connect', 'data', 'readable', 'end', 'close', 'error', 'timeout'])
    socket.removeAllListeners(event);
  socket.on('error', () => {}).destroy();
  // A driver that closes its connection later still gets the event that it waits for.
  socket.end = () => {
    void Promise.resolve().then(() => onClose.splice(0).forEach((f) => f.call(socket, false)));
    return socket;
  };
}

/** The functions of a test file that runs in a context of its own have that context's prototype. */
const contextsOf = (socket: Socket): object[] =>
  socket
    .eventNames()
    .flatMap((event) =>
      socket.listeners(event).map((each) => Object.getPrototypeOf(each) as object),
    );

/**
 * Severs the connections to these ports, and counts them. With `ownOnly` it spares those of other
 * contexts, such as a global set-up's, and also severs each one that this context opens later.
 */
export function severClients(ports: readonly number[], ownOnly = false): number {
  const clients = watchClients();
  const isOwn = (socket: Socket): boolean => contextsOf(socket).includes(Function.prototype);
  const open = [...clients.open].filter(
    (each) =>
      !each.destroyed &&
      (each.connecting ? ownOnly && isOwn(each) : ports.includes(each.remotePort!)) &&
      (!ownOnly || !clients.hasGlobalSetUp || isOwn(each)),
  );
  open.forEach(sever);
  if (ownOnly) refuseLater(ports);
  return open.length;
}

function refuseLater(ports: readonly number[]): void {
  const clients = watchClients();
  if (clients.finished) return void clients.finished.add(Function.prototype);
  const finished = (clients.finished = new WeakSet<object>([Function.prototype]));
  watchSockets().connect.add((socket, target) => {
    if (!('port' in target && ports.includes(target.port))) return;
    // A driver adds its listeners after it has called `connect`.
    soon(() => {
      if (contextsOf(socket).some((each) => finished.has(each))) sever(socket);
    });
  });
}

/** The timers that have been set. */
export interface Timers {
  /** Stops them from keeping the process alive. */
  unref(): void;
  /** Cancels them, and each one that is set later. */
  end(): void;
}

/** Notes the timers that this context sets from now on. */
export function watchTimers(): Timers {
  const { clearTimeout: clear } = globalThis;
  const timers = new Set<WeakRef<NodeJS.Timeout>>();
  const collected = new FinalizationRegistry((ref: WeakRef<NodeJS.Timeout>) => timers.delete(ref));
  let isOver = false;
  function apply(set: () => NodeJS.Timeout | number, self: unknown, args: unknown[]): unknown {
    const timer = Reflect.apply(set, self, args) as NodeJS.Timeout | number;
    if (!(args[0] instanceof Function)) return timer;
    if (isOver) clear(timer);
    if (typeof timer !== 'object') return timer;
    const ref = new WeakRef(timer);
    timers.add(ref);
    collected.register(timer, ref);
    return timer;
  }
  // Unlike the global object, the module is that of every context, and so is put back at the end.
  const { setTimeout: ofModule, setInterval: repeatingOfModule } = timersModule;
  for (const holder of [globalThis, timersModule])
    for (const name of ['setTimeout', 'setInterval'] as const)
      Reflect.set(holder, name, new Proxy(holder[name] as Parameters<typeof apply>[0], { apply }));
  return {
    unref: () => timers.forEach((ref) => ref.deref()?.unref()),
    end() {
      isOver = true;
      timers.forEach((ref) => clear(ref.deref()));
      Object.assign(timersModule, { setTimeout: ofModule, setInterval: repeatingOfModule });
    },
  };
}
