// Set-up often begins work and does not await it, as Mongoose does when it builds its indexes. A
// checkpoint that was taken too early would lose that work, so it waits until no answer is due.
import type { Socket } from 'node:net';
import { setTimeout as timer } from 'node:timers/promises';
import type { Target } from '../../fence/addresses.js';
import { textOf, watchSockets } from '../../fence/sockets.js';

// A test may fake the module's own function later.
const pause = timer;

/** An app that never rests, or a statement that waits for a lock, is given up on after so many pauses. */
const MOST_PAUSES = 2000;
/** Between an answer and the next request there are only promises, ticks and immediates. */
const QUIET_PAUSES = 2;
/** MySQL speaks first, so a connection on which nothing has been said yet gets so many. */
const GREETING_PAUSES = 50;

/** These wait for news, and are no work: MongoDB's monitors and change streams, and Redis's blocking reads. */
const WAITS_FOR_NEWS =
  /maxAwaitTimeMS|getMore\0|\r\n(b[lr]pop\w*|bzm?pop\w*|blm\w+|block|[ps]?subscribe)\r\n/i;
/** These get no answer: MySQL's closing of a statement, and Postgres's goodbye. */
// eslint-disable-next-line no-control-regex
const NO_ANSWER = /^(\x05\0\0\0\x19.{4}|X\0\0\0\x04)$/s;

/** Follows the requests to a worker's copies. */
export interface Settling {
  settled(): Promise<void>;
  stop(): void;
}

/** Only databases are followed, since a broker answers few of its messages. */
export function followRequests(ports: readonly number[]): Settling {
  const watch = watchSockets();
  /** How much each socket had read when it last asked for something. */
  const asked = new Map<Socket, number>();
  let requests = 0;
  const note = (socket: Socket): void => void (asked.set(socket, socket.bytesRead), requests++);

  const onConnect = (socket: Socket, target: Target): void => {
    if (!('port' in target && ports.includes(target.port))) return;
    for (const each of asked.keys()) if (each.destroyed) asked.delete(each);
    note(socket);
  };
  const onWrite = (socket: Socket, chunk: unknown): void => {
    if (!asked.has(socket)) return;
    const text = textOf(chunk);
    if (WAITS_FOR_NEWS.test(text) || NO_ANSWER.test(text)) asked.set(socket, -1);
    else note(socket);
  };
  watch.connect.add(onConnect);
  watch.write.add(onWrite);

  const isDue = ([socket, read]: [Socket, number], pauses = 0): boolean =>
    !socket.destroyed &&
    socket.bytesRead === read &&
    (socket.connecting || socket.bytesWritten > 0 || pauses < GREETING_PAUSES);
  // A driver reads a file or looks a name up before it connects.
  const isBusy = (pauses: number): boolean =>
    [...asked].some((entry) => isDue(entry, pauses)) ||
    (process.getActiveResourcesInfo?.() ?? []).some((name) =>
      /^(FSReq|GetAddrInfo|CloseReq)/.test(name),
    );

  return {
    async settled() {
      if (ports.length === 0) return;
      for (let pauses = 0, quiet = 0; quiet < QUIET_PAUSES && pauses < MOST_PAUSES; pauses++) {
        const before = requests;
        await pause(1);
        quiet = requests > before || isBusy(pauses) ? 0 : quiet + 1;
      }
      // What is still unanswered is not waited for again.
      for (const entry of asked) if (isDue(entry)) asked.set(entry[0], -1);
    },
    stop: () => void (watch.connect.delete(onConnect), watch.write.delete(onWrite)),
  };
}
