import { secretValuesIn } from '../algebra/secret-names.js';
import { folderWithConfig } from '../config/names.js';
import { type Contact, JOIN } from './keeper/protocol.js';
import { startKeeper, whenUp } from './keeper/start.js';
import { watchTimers } from './worker/leftovers.js';
import { joinKeeper } from './worker/worker.js';

/** A process or a thread that has its own copies of a run's services. */
export interface RunWorker {
  /**
   * Call it before each test. The first call keeps what has been written so far, as by the app's start,
   * and each later one goes back to that.
   */
  reset(): Promise<void>;
  /** What the running test did to its copies, to show with its failure. */
  explain(): Promise<string>;
  /** Cuts off the clients that are left, and gives the copies back. It rejects if its own run has failed. */
  leave(): Promise<void>;
}

/**
 * Takes copies of the services for this process, and sets the runner's `env`. Import the app afterwards.
 * It joins the run of `servicebox run`, or else starts one from the config file.
 *
 * @example
 * ```ts
 * import { joinRun } from 'servicebox/testing';
 *
 * const worker = await joinRun();
 * await worker.reset();
 * await worker.leave();
 * ```
 */
export async function joinRun(): Promise<RunWorker> {
  const root = folderWithConfig([process.cwd()]) ?? process.cwd();
  const own = process.env[JOIN] ? undefined : startKeeper({ root });
  if (own) await whenUp(own);
  const contact = own?.contact ?? (JSON.parse(process.env[JOIN]!) as Contact);
  const timers = watchTimers();
  const worker = await joinKeeper(
    contact,
    { reset: 'test' },
    { onEnd: (severed) => severed && timers.unref() },
  );
  return {
    async reset() {
      const test = {};
      await worker.checkWrites();
      await worker.enterTest(test, []).finally(() => worker.leave(test));
    },
    explain: async () =>
      (await worker.ask({ explain: true, secrets: secretValuesIn(process.env) })).explanation ?? '',
    async leave() {
      worker.end();
      await own?.stop();
    },
  };
}
