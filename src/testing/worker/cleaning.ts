// Times a suite's own cleaning, which a reset makes needless.
import type { Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import type { Lap } from '../keeper/own-cleaning.js';

// A test may fake the clock later.
const now = performance.now.bind(performance);

/** A request that empties a whole table or database. Prisma writes `WHERE 1=1` for no condition. */
const CLEANING =
  /truncate\s|delete\s+from\s+[\w."`]+(\s+where 1=1)?\s*([;\0]|$)|drop\s+(schema|table)\s|\r\nflush(db|all)\r\n|dropDatabase\0/i;

/** Follows the requests of one worker. */
export interface CleaningTimer {
  onRequest(socket: Socket, text: string): void;
  /** Gives the time since the last call. */
  lap(): Lap;
}

/** A request lasts until the last answer before the next one, since a server may send notices first. */
export function timeCleaning(): CleaningTimer {
  const timed = new Map<Socket, { hasAnswer: boolean; readonly stop: () => void }>();
  let cleaning = 0;
  let lapStart = now();

  function begin(socket: Socket): void {
    let since = now();
    function onData(): void {
      cleaning += now() - since;
      since = now();
      request.hasAnswer = true;
    }
    const request = {
      hasAnswer: false,
      stop(): void {
        socket.off('data', onData);
        timed.delete(socket);
      },
    };
    // Unlike `on`, this leaves a paused socket paused.
    socket.prependListener('data', onData);
    timed.set(socket, request);
  }

  return {
    onRequest(socket, text) {
      const earlier = timed.get(socket);
      if (earlier?.hasAnswer) earlier.stop();
      if (!timed.has(socket) && CLEANING.test(text)) begin(socket);
    },
    lap() {
      for (const request of timed.values()) request.stop();
      const lap = { cleaning, total: now() - lapStart };
      cleaning = 0;
      lapStart = now();
      return lap;
    },
  };
}
