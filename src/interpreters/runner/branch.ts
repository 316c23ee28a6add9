import * as E from 'fp-ts/lib/Either.js';
import { failure } from '../../algebra/errors.js';
import type { Graph } from '../../algebra/graph.js';
import { down, teardownFailure } from '../lifecycle/down.js';
import { openRun } from '../lifecycle/open.js';
import { up } from '../lifecycle/up.js';
import type { Branch, Settings } from '../run/run.js';
import { onAbort } from '../system/clock.js';
import { lazy } from '../system/lazy.js';
import { serveUnits } from './shared-run/remote-units.js';

/** The branches of a session. */
export interface Branches {
  /** Starts one, and gives the function that takes it down. */
  open(branch: Branch): Promise<() => Promise<void>>;
  /** Takes all down, and returns what failed. */
  closeAll(): Promise<string[]>;
}

/** Branches of a run. `signal` cancels those that are starting, and `tearDown` is for a shutdown hook. */
export function createBranches(
  settings: Settings,
  graph: Graph,
  signal: AbortSignal,
  tearDown: () => Promise<void>,
): Branches {
  const closers = new Set<() => Promise<string[]>>();
  const { log } = settings;

  async function open(branch: Branch): Promise<() => Promise<void>> {
    signal.throwIfAborted();
    const starting = new AbortController();
    const life = new AbortController();
    const unlink = onAbort(signal, () => starting.abort(signal.reason));
    const seeds = [...branch.starts.values()].flatMap((x) =>
      typeof x === 'object' && 'cacheDir' in x ? x : [],
    );
    const own: Settings = {
      ...settings,
      branch,
      reuse: false,
      shares: false,
      idle: new Set(),
      observe: undefined,
      cacheDir: seeds[0]?.cacheDir,
      // The shared services have logged their start already, so their copies log theirs only for debugging.
      log: { ...log, info: log.debug },
    };
    const run = openRun(own, graph, starting.signal, tearDown);
    const outcome = up(run, (error) => starting.abort(error))();
    const close = lazy(async () => {
      await outcome;
      life.abort();
      return down(run, { keep: branch.isSpared() }).finally(() => closers.delete(close));
    });
    closers.add(close);
    const result = await outcome.finally(unlink);
    starting.abort(E.isLeft(result) ? result.left : failure('ABORTED', 'The set-up is over.'));
    if (E.isLeft(result)) {
      await close();
      throw result.left;
    }
    if (settings.shares)
      await serveUnits(
        [...branch.starts.keys()].map((name) => run.instances.get(name)!),
        life.signal,
      );
    return async () => {
      const failures = await close();
      if (failures.length > 0) throw teardownFailure(settings.app, failures);
    };
  }
  return {
    open,
    closeAll: async () => (await Promise.all([...closers].map((close) => close()))).flat(),
  };
}
