import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import {
  asFailure,
  failure,
  messageOf,
  type ServiceboxError,
  withCleanupFailure,
} from '../algebra/errors.js';
import type { Graph } from '../algebra/graph.js';
import type { Target } from './control.js';
import { attach } from './handoff.js';
import { type Copies, copiesOf } from './isolation.js';
import { down, teardownFailure } from './lifecycle/down.js';
import { openRun } from './lifecycle/run.js';
import type { Step } from './lifecycle/service.js';
import { type Stack, up } from './lifecycle/up.js';
import { unlock } from './reuse/turns.js';
import type { Settings } from './settings.js';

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
  const attached = settings.attach === false ? undefined : attach(settings, graph);
  if (attached)
    return TE.right(sessionOf(attached, settings.log, true, () => attached.letGo().then(() => [])));

  const { starting } = owner;
  const run = openRun(settings, graph, starting.signal, owner.tearDown);
  const takeDown = async (): Promise<string[]> => {
    const failures = await down(run);
    if (failures.length > 0 && run.made('connection')) owner.leftBehind(run.id);
    return failures;
  };
  const rollBack =
    (error: ServiceboxError): Step<Session> =>
    async () => {
      starting.abort(error);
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
  const closePool = async (service: string, drop: boolean): Promise<void> => {
    const pool = pools.get(service);
    pools.delete(service);
    await pool?.close({ drop });
  };
  return {
    registry,
    instances,
    target(service) {
      const instance = instances.get(service)!;
      const onRestart = (): Promise<void> => closePool(service, false).catch(() => {});
      return { instance, signal: life.signal, onRestart };
    },
    copies(service) {
      if (!pools.has(service)) pools.set(service, copiesOf(instances.get(service)!, log));
      return pools.get(service)!;
    },
    async close() {
      life.abort(failure('ABORTED', 'The services were torn down.'));
      const closing = await Promise.allSettled(
        [...pools.keys()].map((service) => closePool(service, livesOn)),
      );
      const failures = closing.flatMap((each) =>
        each.status === 'rejected' ? messageOf(each.reason) : [],
      );
      return [...failures, ...(await end())];
    },
  };
}
