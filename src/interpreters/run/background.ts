import { after } from '../system/clock.js';

type Work = (signal: AbortSignal) => Promise<void>;

/** Work that a run does beside its tests, such as filling the cache. None of it may reject. */
export interface Background {
  add(work: Work): void;
  /** To be called when the run is up. */
  schedule(): void;
  /** Starts the work if it has not started, and resolves when it has ended. */
  finish(): Promise<void>;
  cancel(reason: Error): void;
}

/** The test runner has the machine to itself for this long, while its workers start. */
const HEAD_START = 2_000;

/** Makes an empty list of background work. */
export function backgroundWork(): Background {
  const pending: Work[] = [];
  const cancelled = new AbortController();
  let running: Promise<unknown> | undefined;
  let unschedule = (): void => {};
  const finish = async (): Promise<void> => {
    unschedule();
    await (running ??= Promise.all(pending.map((work) => work(cancelled.signal))));
  };
  return {
    add: (work) => void pending.push(work),
    schedule() {
      if (pending.length > 0) unschedule = after(HEAD_START, () => void finish(), { unref: true });
    },
    finish,
    cancel(reason) {
      pending.length = 0;
      cancelled.abort(reason);
    },
  };
}
