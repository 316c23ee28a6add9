import { internalsOf, type ProgressEvent, type Variation } from '../contracts/command-line.js';
import { isServiceboxError, type Registry, type Runner, type RunnerOptions } from '../index.js';
import { defaultLogger, withoutPasswords } from '../interpreters/system/log.js';
import { liveDisplay } from './display/live.js';
import { plainDisplay } from './display/plain.js';
import { timeline } from './display/timeline.js';
import { say } from './output.js';

/** Services that the CLI has brought up. */
export interface Started {
  readonly box: Runner;
  readonly registry: Registry;
  /** Where the time went. Empty unless standard error is a terminal. */
  readonly timeline: string;
}

/** Sets a project up while showing its progress. Resolves with nothing when `signal` cancelled it. */
export async function start(
  project: Runner,
  changes: Partial<RunnerOptions>,
  signal: AbortSignal,
  variation: Variation = {},
): Promise<Started | undefined> {
  const { derive, options } = internalsOf(project);
  const names = project.plan().services.map(({ name }) => name);
  const { isTTY, columns } = process.stderr;
  const terminal = isTTY && process.env.TERM !== 'dumb';
  const log = options.logger ? withoutPasswords(options.logger) : defaultLogger();
  // Lines that the display does not know of would break its redrawing.
  const live =
    terminal && !options.logger && !/debug|trace/i.test(process.env.SERVICEBOX_LOG ?? '');
  const display = live ? liveDisplay(names, log) : plainDisplay(log);
  const events: ProgressEvent[] = [];
  const box = derive(
    { ...changes, logger: display.logger },
    {
      attach: false,
      shares: true,
      ownsSignals: true,
      fenced: 'commands',
      ...variation,
      observe(event) {
        if (event.type !== 'detail') events.push(event);
        display.show(event);
      },
    },
  );
  try {
    const registry = await box.setUp({ signal }).finally(display.close);
    return { box, registry, timeline: terminal ? timeline(names, events, columns || 80) : '' };
  } catch (error) {
    if (!signal.aborted || !isServiceboxError(error) || error.code !== 'ABORTED') throw error;
    say(error.message);
    return undefined;
  }
}
