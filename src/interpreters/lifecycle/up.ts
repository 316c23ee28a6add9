import { pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import type { ServiceboxError } from '../../algebra/errors.js';
import { type Task, tryTask } from '../../algebra/result.js';
import { type Entry, entryOfView, type Registry, registryOf } from '../../registry/registry.js';
import { type ContainerRun, unlock } from '../places/container/container-run.js';
import { startAll } from './schedule.js';

/** Brings a run's services up. After a failure, the caller takes the run down. */
export function up(run: ContainerRun, fail: (error: ServiceboxError) => void): Task<Registry> {
  const step = (work: () => Promise<unknown>): Task<void> =>
    tryTask('ENGINE_ERROR', async () => {
      await work();
      run.signal.throwIfAborted();
    });
  const commit = async (): Promise<void> => {
    for (const each of run.commits) await each();
    await unlock(run);
  };
  const entryOf = (name: string): Entry =>
    entryOfView(run.instances.get(name)!.view, run.progress(name).timings());
  return pipe(
    step(() => startAll(run, fail)),
    TE.flatMap(() => step(run.swept)),
    TE.flatMap(() => step(commit)),
    TE.map(() => registryOf([...run.graph.nodes.keys()].map(entryOf))),
  );
}
