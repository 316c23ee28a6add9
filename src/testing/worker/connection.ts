import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { setTimeout as pause } from 'node:timers/promises';
import { type Contact, errorOf, receive, type Reply, type Request } from '../keeper/protocol.js';
import { send } from '../keeper/protocol.js';

/** A worker's connection to its keeper. It keeps the process alive only while an answer is due. */
export interface Connection {
  ask(request: Request): Promise<Reply>;
  close(): void;
}

/** The failure of a request to a keeper that is no more. */
export const GONE = { message: 'The process that runs the services has ended.', code: 'NOT_READY' };

/** Connects to a keeper. `onClosing` is called when its services are about to go. */
export async function connectTo(contact: Contact, onClosing: () => void): Promise<Connection> {
  const socket = await dial(contact);
  const waiting: ((reply: Reply) => void)[] = [];
  receive<Reply>(socket, (reply) => {
    if (reply.closing) return onClosing();
    waiting.shift()?.(reply);
    if (waiting.length === 0) socket.unref();
  });
  socket.on('error', () => {});
  socket.on('close', () => waiting.splice(0).forEach((answer) => answer({ failure: GONE })));
  return {
    async ask(request) {
      if (socket.destroyed) throw errorOf(GONE);
      const reply = await new Promise<Reply>((resolve) => {
        waiting.push(resolve);
        send(socket.ref(), request);
      });
      if (reply.failure) throw errorOf(reply.failure);
      return reply;
    },
    close: () => void socket.destroy(),
  };
}

/** A keeper that has only just been started has no socket yet. */
async function dial({ address, pid }: Contact): Promise<Socket> {
  for (;;) {
    const socket = connect(address);
    const error = await once(socket, 'connect').then(
      () => undefined,
      (cause: NodeJS.ErrnoException) => cause,
    );
    if (error === undefined) return socket;
    if (!isAlive(pid)) throw errorOf(GONE);
    if (!/^(ENOENT|EAGAIN|ECONNREFUSED)$/.test(error.code ?? '')) throw error;
    await pause(10);
  }
}

function isAlive(pid: number): boolean {
  try {
    return pid > 0 && process.kill(pid, 0);
  } catch {
    return false;
  }
}
