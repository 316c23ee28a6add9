import { hidePasswords } from '../../algebra/errors.js';
import type { Timings } from '../../registry/registry.js';
import { after, now, formatDuration } from '../system/clock.js';
import type { Logger } from '../system/log.js';

/** A stage of one service's start-up. */
export type Phase = keyof Timings;

/** What a live display is told. `at` counts milliseconds from the start of `setUp`. */
export type ProgressEvent = { readonly service: string; readonly at: number } & (
  | { readonly type: 'begin' | 'end'; readonly phase: Phase }
  | { readonly type: 'detail'; readonly text: string }
  | { readonly type: 'done' | 'failed' }
);

/** Times the phases of one service, and speaks up when one is slow. */
export interface Progress {
  /** `doing` completes the sentence "still …". */
  during<A>(phase: Phase, doing: string, work: () => Promise<A>): Promise<A>;
  /** Notes how far the current phase has come. */
  detail(text: string): void;
  finish(outcome: 'done' | 'failed'): void;
  timings(): Timings;
}

const FIRST_REPORT = 3_000;
const NEXT_REPORT = 10_000;

/** Returns the `Progress` of each service of a run. */
export function createProgress(
  log: Logger,
  observe: (event: ProgressEvent) => void = () => {},
): (service: string) => Progress {
  const origin = now();
  return (service) => {
    const spent = { pull: 0, create: 0, start: 0, ready: 0, init: 0 };
    const stamp = (): { service: string; at: number } => ({ service, at: now() - origin });
    let latest = '';
    return {
      async during(phase, doing, work) {
        const began = now();
        const report = (): void => {
          const state = latest === '' ? '' : `: ${latest}`;
          log.info(
            { service, phase },
            `still ${doing} after ${formatDuration(now() - began)}${state}`,
          );
          cancel = after(NEXT_REPORT, report, { unref: true });
        };
        let cancel = after(FIRST_REPORT, report, { unref: true });
        latest = '';
        log.debug({ service, phase }, doing);
        observe({ ...stamp(), type: 'begin', phase });
        try {
          return await work();
        } finally {
          cancel();
          spent[phase] += now() - began;
          observe({ ...stamp(), type: 'end', phase });
        }
      },
      detail(text) {
        // Passwords are hidden before the line is cut, since half a URL would not be recognised.
        const line = hidePasswords(text.trim().split('\n')[0]!).slice(0, 160);
        if (line === latest) return;
        latest = line;
        log.debug({ service }, line);
        observe({ ...stamp(), type: 'detail', text: line });
      },
      finish(type) {
        log.debug({ service }, `${type} after ${formatDuration(now() - origin)}`);
        observe({ ...stamp(), type });
      },
      timings: () => ({
        pull: Math.round(spent.pull),
        create: Math.round(spent.create),
        start: Math.round(spent.start),
        ready: Math.round(spent.ready),
        init: Math.round(spent.init),
      }),
    };
  };
}
