import type { Run } from '../../../run/run.js';
import { lockApp } from '../../../crash-cleanup/app-lock.js';

type Release = () => Promise<void>;

/** Waits until this run alone may change its app's kept containers. It may then until it is up. */
export function takeTurn(run: Run): Promise<unknown> {
  return run.once('lock', () => {
    const { app, id, signal, log } = run;
    const locking = run
      .guarded()
      .then((connection) => lockApp(connection, { app, run: id, signal, log }));
    return run.ledger.track(locking);
  });
}

/** Ends the run's turn, if it took one. */
export async function unlock(run: Run): Promise<void> {
  const release = await run.made<Promise<Release>>('lock')?.catch(() => undefined);
  if (release) await run.once('unlock', release);
}
