import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { connect, createServer, type Server, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onAbort, sleep } from './clock.js';
import { hashOf } from './files.js';

/** A port of this machine that leads to a port somewhere else. */
export interface Forward {
  readonly bind: string;
  readonly port: number;
  /** Names the other end. Processes that forward one port to the same target share the port. */
  readonly target: string;
}

/**
 * Listens until the signal aborts, and hands each connection to `carry`. Where another process
 * forwards the port to the same target already, this one takes over when that one ends. Rejects
 * with `EADDRINUSE` when anything else has the port.
 */
export async function forwardPort(
  forward: Forward,
  carry: (socket: Socket) => void,
  signal: AbortSignal,
): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    try {
      await listen({ host: forward.bind, port: forward.port }, carry, signal);
      break;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EADDRINUSE') throw error;
      const holder = await dial(beaconOf(forward));
      if (holder) {
        const unlink = onAbort(signal, () => holder.destroy());
        const takeOver = (): Promise<void> => forwardPort(forward, carry, signal).catch(() => {});
        return void holder.resume().on('close', () => {
          unlink();
          void takeOver();
        });
      }
      // The process that holds the port opens its beacon a moment later, so this is retried.
      if (attempt === 4) throw error;
      await sleep(25, signal);
    }
  }
  const path = beaconOf(forward);
  if (path.startsWith('/')) rmSync(path, { force: true });
  await listen({ path }, (socket) => void socket.resume().on('end', () => socket.end()), signal);
}

/** The local socket on which the holder of a port shows that it forwards to this target. */
function beaconOf(forward: Forward): string {
  const name = `servicebox-${hashOf([forward.bind, forward.port, forward.target])}`;
  if (process.platform === 'win32') return `\\\\.\\pipe\\${name}`;
  // Like a port, an abstract socket belongs to one network namespace and ends with its process.
  return process.platform === 'linux' ? `\0${name}` : join(tmpdir(), name);
}

const dial = (path: string): Promise<Socket | undefined> =>
  new Promise((resolve) => {
    const socket: Socket = connect(path, () => resolve(socket));
    socket.on('error', () => resolve(undefined));
  });

async function listen(
  address: { host: string; port: number } | { path: string },
  onSocket: (socket: Socket) => void,
  signal: AbortSignal,
): Promise<void> {
  signal.throwIfAborted();
  const sockets = new Set<Socket>();
  const server: Server = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
    sockets.add(socket);
    // The failure of one connection only ends that connection.
    onSocket(socket.on('error', () => {}).on('close', () => sockets.delete(socket)));
  });
  await once(server.listen(address), 'listening');
  server.on('error', () => {});
  onAbort(signal, () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
}
