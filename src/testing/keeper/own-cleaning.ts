import { formatDuration } from '../../interpreters/system/clock.js';

/** The milliseconds that tests took with their hooks, and how many of them went into emptying tables. */
export interface Lap {
  readonly total: number;
  readonly cleaning: number;
}

const LEAST_TIME = 1000;
const LEAST_SHARE = 0.1;

/** The line that says how much a suite would gain without its own cleaning, if that is much. */
export function aboutOwnCleaning({ total, cleaning }: Lap): string | undefined {
  if (cleaning < LEAST_TIME || cleaning < LEAST_SHARE * total) return undefined;
  const percent = Math.min(100, Math.round((100 * cleaning) / total));
  return `The tests spent ${formatDuration(Math.round(cleaning))}, or ${percent}% of their time, on emptying tables. Each test starts clean anyway, so hooks that only clean up can go.`;
}
