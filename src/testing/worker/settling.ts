// Set-up and tests often begin work and do not await it, as Mongoose does when it builds its indexes.
// A checkpoint would lose that work, and a reset would let it into the next test, so both wait for it.
import type { Socket } from 'node:net';
import { setImmediate as immediate, setTimeout as timer } from 'node:timers/promises';
import type { Target } from '../../fence/addresses.js';
import { textOf, watchSockets } from '../../fence/sockets.js';

// A test may fake the module's own function later.
const pause = timer;
const nextTurn = immediate;

/** An app that never rests, or a statement that waits for a lock, is given up on after so many pauses. */
const MOST_PAUSES = 2000;
/** One that was given up on gets so many, until it has been seen to rest. */
const RESTLESS_PAUSES = 20;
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
  /** Names what runs now, as in `the test "adds"`. */
  enter(name: string): void;
  /**
   * Waits until no answer is due. Unless it is `thorough`, it waits only if one is due now. Where it gives
   * up, it resolves with the name of what began that work.
   */
  settle(thorough: boolean): Promise<string | undefined>;
  stop(): void;
}

/** Only databases are followed, since a broker answers few of its messages. */
export function followRequests(
  ports: readonly number[],
  onRequest: (socket: Socket, text: string) => void,
): Settling {
  const watch = watchSockets();
  /** How much each socket had read when it last asked for something. */
  const asked = new Map<Socket, number>();
  let requests = 0;
  let current = 'set-up';
  let isRestless = false;
  function note(socket: Socket): void {
    asked.set(socket, socket.bytesRead);
    requests++;
  }

  const onConnect = (socket: Socket, target: Target): void => {
    if (!('port' in target && ports.includes(target.port))) return;
    for (const each of asked.keys()) if (each.destroyed) asked.delete(each);
    note(socket);
  };
  const onWrite = (socket: Socket, chunk: unknown): void => {
    if (!asked.has(socket)) return;
    const text = textOf(chunk);
    onRequest(socket, text);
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
    enter: (name) => void (current = name),
    async settle(thorough) {
      if (ports.length === 0) return undefined;
      // A pool sends its request a tick later, and a test runner may get here on promises alone.
      await nextTurn();
      if (!thorough && ![...asked].some((entry) => isDue(entry))) return undefined;
      const patience = isRestless && !thorough ? RESTLESS_PAUSES : MOST_PAUSES;
      let quiet = 0;
      for (let pauses = 0; quiet < QUIET_PAUSES && pauses < patience; pauses++) {
        const before = requests;
        await pause(1);
        quiet = requests > before || isBusy(pauses) ? 0 : quiet + 1;
      }
      // What is still unanswered is not waited for again.
      for (const entry of asked) if (isDue(entry)) asked.set(entry[0], -1);
      const isNews = !isRestless;
      isRestless = quiet < QUIET_PAUSES;
      return isRestless && isNews ? current : undefined;
    },
    stop: () => {
      watch.connect.delete(onConnect);
      watch.write.delete(onWrite);
    },
  };
}
