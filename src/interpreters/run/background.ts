import { after } from '../system/clock.js';

type Fill = (signal: AbortSignal) => Promise<void>;

/** The fills of the cache that a run does beside its tests. None of them may reject. */
export interface LaterFills {
  add(fill: Fill): void;
  /** To be called when the run is up. */
  schedule(): void;
  /** Starts them if they have not started, and resolves when they have ended. */
  finish(): Promise<void>;
  cancel(reason: Error): void;
}

/** Leaves the machine to the test runner while its workers start. */
const HEAD_START = 2_000;

/** Makes an empty list of fills. */
export function laterFills(): LaterFills {
  const fills: Fill[] = [];
  const cancelled = new AbortController();
  let running: Promise<unknown> | undefined;
  let unschedule = (): void => {};
  const finish = async (): Promise<void> => {
    unschedule();
    await (running ??= Promise.all(fills.map((fill) => fill(cancelled.signal))));
  };
  return {
    add: (fill) => void fills.push(fill),
    schedule() {
      if (fills.length > 0) unschedule = after(HEAD_START, () => void finish(), { unref: true });
    },
    finish,
    cancel(reason) {
      fills.length = 0;
      cancelled.abort(reason);
    },
  };
}
