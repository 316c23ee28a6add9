import { Socket } from 'node:net';

// An app that never closes its pool would hear of the services' end as errors, and would keep its
// process alive. These functions take its connections and timers away once its tests are over.

/** On the prototype, since each test file may load this module anew. */
const CLIENTS = Symbol.for('servicebox.client-sockets.1');

/** Notes the sockets that connect from now on. No list of Node's has those that are unreferenced. */
export function watchSockets(): Set<Socket> {
  const prototype = Socket.prototype as Socket & { [CLIENTS]?: Set<Socket> };
  if (prototype[CLIENTS]) return prototype[CLIENTS];
  const sockets = new Set<Socket>();
  Object.defineProperty(prototype, CLIENTS, { value: sockets });
  prototype.connect = new Proxy(prototype.connect, {
    apply(connect, socket: Socket, args) {
      if (!sockets.has(socket)) socket.once('close', () => sockets.delete(socket));
      sockets.add(socket);
      return Reflect.apply(connect, socket, args) as Socket;
    },
  });
  return sockets;
}

/** Closes the connections to these ports without their drivers' hearing of it, and counts them. */
export function severClients(ports: readonly number[]): number {
  const sockets = watchSockets();
  const open = [...sockets].filter((each) => !each.destroyed && ports.includes(each.remotePort!));
  for (const socket of open) {
    sockets.delete(socket);
    const onClose = socket.listeners('close');
    for (const event of ['data', 'readable', 'end', 'close', 'error', 'timeout'])
      socket.removeAllListeners(event);
    socket.on('error', () => {}).destroy();
    // A driver that closes its connection later still gets the event that it waits for.
    socket.end = () => {
      void Promise.resolve().then(() => onClose.splice(0).forEach((f) => f.call(socket, false)));
      return socket;
    };
  }
  return open.length;
}

/** Notes the timers that are set from now on. The result stops them from keeping the process alive. */
export function watchTimers(): () => void {
  const timers = new Set<WeakRef<NodeJS.Timeout>>();
  const collected = new FinalizationRegistry((ref: WeakRef<NodeJS.Timeout>) => timers.delete(ref));
  for (const name of ['setTimeout', 'setInterval'] as const) {
    const watched = new Proxy(globalThis[name], {
      apply(set, self, args) {
        const timer = Reflect.apply(set, self, args) as NodeJS.Timeout | number;
        if (typeof timer !== 'object') return timer;
        const ref = new WeakRef(timer);
        timers.add(ref);
        collected.register(timer, ref);
        return timer;
      },
    });
    Reflect.set(globalThis, name, watched);
  }
  return () => timers.forEach((ref) => ref.deref()?.unref());
}
