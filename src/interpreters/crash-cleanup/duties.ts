import { attempt } from '../system/processes/table.js';
import type { Logger } from '../system/log.js';
import { type Duty, journalOf, lineOf } from './journal.js';
import { runWatchdogNow, startWatchdog, type Watchdog } from './watchdog.js';

// The open duties of all runs. They share one watchdog, which lives while there are any.
const duties = new Map<number, Duty>();
let lastId = 0;
let watchdog: Watchdog | undefined;
let written = 0;

/** Past so many dead lines the watchdog is replaced, so that its memory stays flat. */
const DEAD_LINES = 1000;

function record(line: string, log: Logger): void {
  const previous = watchdog;
  if (duties.size > 0 && previous?.alive && written < duties.size + DEAD_LINES) {
    written += 1;
    return previous.write(line);
  }
  watchdog = duties.size > 0 ? startWatchdog(log) : undefined;
  watchdog?.write(journalOf(duties));
  written = duties.size;
  previous?.dismiss();
}

/** Notes a duty, and returns its id. The watchdog has it when this returns. */
export function note(duty: Duty, log: Logger): number {
  duties.set(++lastId, duty);
  record(lineOf(lastId, duty), log);
  return lastId;
}

/** Strikes a duty out. Safe twice. */
export function strike(id: number, log: Logger): void {
  if (duties.delete(id)) record(lineOf(id), log);
}

/** Gives duties to a watchdog of their own, which sees to them at once. */
export function handOver(ids: ReadonlySet<number>, log: Logger): void {
  const chosen = [...duties].filter(([id]) => ids.has(id));
  if (chosen.length === 0) return;
  const heir = startWatchdog(log);
  heir.write(journalOf(chosen));
  heir.unleash();
  for (const id of ids) strike(id, log);
}

/** Sees to every duty before it returns, for a process that is about to end. */
export function settleNow(): void {
  if (duties.size === 0) return;
  const done = attempt(() => runWatchdogNow(journalOf(duties)));
  duties.clear();
  // Otherwise it takes over when this process has gone.
  if (done) watchdog?.dismiss();
  watchdog = undefined;
}
