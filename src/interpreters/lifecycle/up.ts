import { pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import { asFailure, type ServiceboxError } from '../../algebra/errors.js';
import { type Entry, entryOfView, type Registry, registryOf } from '../../registry/registry.js';
import { type ContainerRun, unlock } from '../places/container/container-run.js';
import { startAll } from './schedule.js';
import type { Step } from './service.js';

/** Brings a run's services up. After a failure, the caller takes the run down. */
export function up(run: ContainerRun, fail: (error: ServiceboxError) => void): Step<Registry> {
  const step = (work: () => Promise<unknown>): Step<void> =>
    TE.tryCatch(
      async () => {
        await work();
        run.signal.throwIfAborted();
      },
      (error) => asFailure(error, 'ENGINE_ERROR'),
    );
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
