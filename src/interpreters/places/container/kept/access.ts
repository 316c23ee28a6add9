import type { Claims, Resource } from '../../../engines/engine.js';
import { FORMAT, LABEL } from '../../../engines/labels.js';
import type { Run } from '../../../run/run.js';
import { fileClaims } from '../../../state/kept/file-claims.js';
import { lockApp } from '../../../state/kept/lock.js';
import { listKept, type Scope, scopeOfCheckout, TEST_SCOPE } from '../../../state/kept/scope.js';
import { suffixOf } from '../../../state/kept/scope.js';
import { type Lazy, lazy, remembered } from '../../../system/lazy.js';
import { readReuseLabel } from './label.js';

/** How a run gets at what its app keeps. */
export interface KeptAccess {
  /** Waits until this run alone may change it. Gives the function that unlocks. */
  readonly lock: Lazy<Promise<() => Promise<void>>>;
  /** Under `up`, it is known once the run has the lock. */
  readonly scope: Scope;
  /** Its containers and volumes, of every scope. They are listed once without the lock, and once with it. */
  list(moment: 'unlocked' | 'locked'): Promise<Resource[]>;
}

async function claimsFor(run: Run): Promise<Claims> {
  if (run.engine.kind === 'local') return fileClaims;
  const { claims } = await run.guardedConnection();
  // The engine may make a claim after this process has died.
  const take: Claims['take'] = (name, labels) =>
    run.guard.creating(name, () => claims.take(name, labels));
  return { ...claims, take };
}

/** Has an empty volume say whose the things of the first releases are, since those cannot be labelled. */
async function noteHeir(run: Run, scope: Scope): Promise<void> {
  const labels = {
    [LABEL.app]: run.app,
    [LABEL.format]: FORMAT,
    [LABEL.reuse]: FORMAT,
    [LABEL.keptFor]: scope.keptFor,
  };
  const name = `servicebox-checkout-${suffixOf(run.app, scope)}`;
  await (await run.connection()).createVolume(name, labels);
}

/** That of a new run. */
export function createKeptAccess(run: Run): KeptAccess {
  const { app, id, signal, log, checkout } = run;
  const lists = new Map<string, Promise<Resource[]>>();
  let scope = TEST_SCOPE;

  const list: KeptAccess['list'] = (moment) =>
    remembered(lists, moment, async () => {
      const all = await listKept(await run.connection(), app);
      // A stopped container's ports look free, but it needs them when it starts again.
      for (const { labels } of all)
        for (const { port, protocol } of Object.values(readReuseLabel(labels)?.ports ?? {}))
          run.ports.hold(port, protocol);
      return all;
    });

  async function lock(): Promise<() => Promise<void>> {
    const unlock = await lockApp(await claimsFor(run), { app, run: id, signal, log });
    if (checkout === undefined || run.engine.kind === 'local') return unlock;
    try {
      scope = scopeOfCheckout(app, checkout, await list('locked'));
    } catch (error) {
      await unlock();
      throw error;
    }
    if (scope.inherits) run.commits.push(() => noteHeir(run, scope));
    return unlock;
  }

  return {
    lock: lazy(() => run.undoLog.track(lock())),
    get scope() {
      return scope;
    },
    list,
  };
}
