import { isServiceboxError } from '../../algebra/errors.js';
import { afterPoll } from '../system/clock.js';
import type { Guard } from '../system/processes/guard.js';
import type { Logger } from '../system/log.js';
import { onShutdown } from './hooks.js';
import type { Duty } from './journal.js';
import { handOver, note, settleNow, strike } from './duties.js';

/** Installs the shutdown hooks for a run. The watchdog starts with the first thing to watch. */
export function guardRun({
  run,
  tearDown,
  log,
}: {
  readonly run: string;
  readonly tearDown: () => Promise<void>;
  readonly log: Logger;
}): Guard {
  const unhook = onShutdown({ tearDown, cleanNow: settleNow });
  const open = new Set<number>();
  let engines = 0;
  const take = (duty: Duty): (() => void) => {
    const id = note(duty, log);
    open.add(id);
    return () => {
      open.delete(id);
      strike(id, log);
    };
  };
  return {
    engine(engine) {
      engines += 1;
      take({ kind: 'run', run, engine });
    },
    async creating(name, create) {
      if (engines === 0) return create();
      const answered = take({ kind: 'create', run, name });
      try {
        const created = await create();
        answered();
        return created;
      } catch (error) {
        // An engine that gave no answer may still act.
        if (!isServiceboxError(error) || error.code !== 'ENGINE_UNAVAILABLE') answered();
        throw error;
      }
    },
    process: (tree) => take({ kind: 'process', tree }),
    databases: (handle) => take({ kind: 'databases', handle }),
    folder: (path) => take({ kind: 'folder', path }),
    async release({ clean }) {
      if (!clean || open.size > engines) handOver(open, log);
      for (const id of open) strike(id, log);
      open.clear();
      // Node drops a signal that it has caught when the listener goes, so the event loop must poll first.
      await afterPoll();
      unhook();
    },
  };
}
