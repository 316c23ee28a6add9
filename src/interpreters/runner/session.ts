import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import {
  asFailure,
  failure,
  messageOf,
  type ServiceboxError,
  withCleanupFailure,
} from '../../algebra/errors.js';
import type { Graph } from '../../algebra/graph.js';
import type { Target } from './control.js';
import { type Copies, copiesOf } from './copies.js';
import { down, teardownFailure } from '../lifecycle/down.js';
import { openRun } from '../run/run.js';
import type { Step } from '../lifecycle/service.js';
import { type Stack, up } from '../lifecycle/up.js';
import { warnOfOpenClients } from './open-clients.js';
import { unlock } from '../drivers/container/reuse/lock.js';
import type { Settings } from './options.js';
import { attach } from './shared-run/attach.js';

/** A runner's services, from the end of `setUp` to `tearDown`. */
export interface Session extends Stack {
  target(service: string): Target;
  copies(service: string): Copies;
  /** Returns what failed. */
  close(): Promise<string[]>;
}

/** What a session needs from its runner. */
export interface Owner {
  /** Cancels the set-up when aborted, with the error to fail with. */
  readonly starting: AbortController;
  /** For a shutdown hook to call. */
  readonly tearDown: () => Promise<void>;
  /** Gets the id of a run that could not remove all that it made on the engine. */
  readonly leftBehind: (run: string) => void;
}

/** Attaches to an inherited run, or starts one. After a failure nothing is left. */
export function openSession(settings: Settings, graph: Graph, owner: Owner): Step<Session> {
  return pipe(
    TE.tryCatch(
      () => attach(settings, graph, owner.starting.signal),
      (error) => asFailure(error, 'ENGINE_ERROR'),
    ),
    TE.flatMap((attached) =>
      attached
        ? TE.right(sessionOf(attached, settings.log, true, () => attached.letGo().then(() => [])))
        : startSession(settings, graph, owner),
    ),
  );
}

function startSession(settings: Settings, graph: Graph, owner: Owner): Step<Session> {
  const { starting } = owner;
  const run = openRun(settings, graph, starting.signal, owner.tearDown);
  const takeDown = async (): Promise<string[]> => {
    await run.laterFills.finish();
    const failures = await down(run);
    if (failures.length > 0 && run.made('connection')) owner.leftBehind(run.id);
    return failures;
  };
  const rollBack =
    (error: ServiceboxError): Step<Session> =>
    async () => {
      starting.abort(error);
      run.laterFills.cancel(error);
      const failures = await takeDown();
      const cleanup = teardownFailure(settings.app, failures);
      return E.left(
        failures.length > 0 ? (withCleanupFailure(error, cleanup) as ServiceboxError) : error,
      );
    };
  const finish = TE.tryCatch(
    async () => {
      await unlock(run);
      // Ends the watch for exits.
      starting.abort(failure('ABORTED', 'The set-up is over.'));
      run.laterFills.schedule();
    },
    (error) => asFailure(error, 'ENGINE_ERROR'),
  );

  return pipe(
    up(run, (error) => starting.abort(error)),
    TE.tap(() => finish),
    TE.map((stack) => sessionOf(stack, settings.log, settings.reuse, takeDown)),
    TE.orElse(rollBack),
  );
}

/** `livesOn` says that the services outlast the session, so that its private copies must be dropped. */
function sessionOf(
  { registry, instances }: Stack,
  log: Settings['log'],
  livesOn: boolean,
  end: () => Promise<string[]>,
): Session {
  const life = new AbortController();
  const pools = new Map<string, Copies>();
  return {
    registry,
    instances,
    target(service) {
      const instance = instances.get(service)!;
      const onRestart = async (survived: boolean): Promise<void> =>
        pools.get(service)?.restarted(survived);
      return { instance, signal: life.signal, onRestart };
    },
    copies(service) {
      if (!pools.has(service)) pools.set(service, copiesOf(instances.get(service)!, log));
      return pools.get(service)!;
    },
    async close() {
      life.abort(failure('ABORTED', 'The services were torn down.'));
      const closing = await Promise.allSettled(
        [...pools.values()].map((pool) => pool.close({ drop: livesOn })),
      );
      const failures = closing.flatMap((each) =>
        each.status === 'rejected' ? messageOf(each.reason) : [],
      );
      if (!livesOn) await warnOfOpenClients([...instances.values()], log);
      return [...failures, ...(await end())];
    },
  };
}
