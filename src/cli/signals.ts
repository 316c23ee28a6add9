import { constants } from 'node:os';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'] as const;

/** The status with which a shell reports death by a signal. */
export const statusOf = (signal: NodeJS.Signals): number => 128 + constants.signals[signal];

/** The signals that ask this process to end. */
export interface Interrupts {
  /** Aborts at the first, with its name as the reason. */
  readonly signal: AbortSignal;
  /** Sends them to a function instead, until the result is called. */
  divert(to: (name: NodeJS.Signals) => void): () => void;
}

/** Takes the signals over. A second one ends the process at once, and the hooks then clean up. */
export function interrupts(): Interrupts {
  const first = new AbortController();
  let diverted: ((name: NodeJS.Signals) => void) | undefined;
  for (const name of SIGNALS) {
    process.on(name, () => {
      if (diverted) diverted(name);
      else if (first.signal.aborted) process.exit(statusOf(name));
      else first.abort(name);
    });
  }
  return {
    signal: first.signal,
    divert(to) {
      diverted = to;
      return () => (diverted = undefined);
    },
  };
}
