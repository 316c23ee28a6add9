import { pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import type { JsonObject } from '../../algebra/data.js';
import { asFailure, type ServiceboxError } from '../../algebra/errors.js';
import { type Entry, type Registry, registryOf } from '../../registry/registry.js';
import type { Instance } from '../run/instance.js';
import type { Run } from '../run/run.js';
import { startAll } from './schedule.js';
import type { Step } from './service.js';

/** Services that are up, whether this process started them or attached to them. */
export interface Stack {
  readonly registry: Registry;
  readonly instances: ReadonlyMap<string, Instance>;
}

/** Brings a run's services up. After a failure, the caller takes the run down. */
export function up(run: Run, fail: (error: ServiceboxError) => void): Step<Stack> {
  const step = (work: () => Promise<unknown>): Step<void> =>
    TE.tryCatch(
      async () => {
        await work();
        run.signal.throwIfAborted();
      },
      (error) => asFailure(error, 'ENGINE_ERROR'),
    );
  const entryOf = (name: string): Entry => {
    const { address, resolved } = run.instances.get(name)!.view;
    const { ports: _, ...provided } = resolved;
    return { ...address, provided: provided as JsonObject, timings: run.progress(name).timings() };
  };
  return pipe(
    step(() => startAll(run, fail)),
    TE.flatMap(() => step(run.swept)),
    TE.flatMap(() =>
      step(() => run.commits.reduce((done, next) => done.then(next), Promise.resolve())),
    ),
    TE.map(() => ({
      registry: registryOf([...run.graph.nodes.keys()].map(entryOf)),
      instances: run.instances,
    })),
  );
}
