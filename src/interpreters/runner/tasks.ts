import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import {
  asFailure,
  failure,
  invalid,
  messageOf,
  type ServiceboxError,
} from '../../algebra/errors.js';
import type { Graph } from '../../algebra/graph.js';
import { argumentProblems } from '../../algebra/validation/arguments.js';
import type { RunnerOptions, SetUpOptions, TearDownOptions } from './api.js';
import { onAbort } from '../system/clock.js';
import { removeRemains, teardownFailure } from '../lifecycle/down.js';
import type { Step } from '../lifecycle/service.js';
import { openSession, type Session } from './session.js';
import { checkedGraph, type Settings, settingsOf, type Variation } from './options.js';

/** A runner's two transitions. Calls may come in any order and at any moment. */
export interface Tasks {
  graph(): E.Either<ServiceboxError, Graph>;
  setUp(options?: SetUpOptions): Step<Session>;
  tearDown(options?: TearDownOptions): Step<void>;
  /** The session, while the services are up. */
  session(): Session | undefined;
}

interface Attempt {
  readonly starting: AbortController;
  readonly outcome: Promise<E.Either<ServiceboxError, Session>>;
  session?: Session;
  /** How many calls of `setUp` wait for it and have not been aborted. */
  callers: number;
}

/** Makes the tasks of a runner. */
export function tasksOf(options: RunnerOptions, variation: Variation): Tasks {
  let graph: E.Either<ServiceboxError, Graph> | undefined;
  let current: Attempt | undefined;
  /** The end of the last teardown, which the next transition waits for. */
  let idle: Promise<unknown> = Promise.resolve();
  const leftBehind = new Set<string>();

  const guarded = <A>(work: () => A): E.Either<ServiceboxError, A> =>
    E.tryCatch(work, (error) => asFailure(error, 'INVALID_SPEC'));
  const settings = (): E.Either<ServiceboxError, Settings> =>
    guarded(() => settingsOf(options, variation));

  function begin(): Attempt {
    const starting = new AbortController();
    const owner = {
      starting,
      tearDown: async (): Promise<void> => {
        const result = await tearDown()();
        if (E.isLeft(result)) throw result.left;
      },
      leftBehind: (run: string): void => void leftBehind.add(run),
    };
    const open = (): Step<Session> =>
      pipe(
        starting.signal.aborted
          ? E.left(starting.signal.reason as ServiceboxError)
          : checkedGraph(options, true),
        E.flatMap((valid) =>
          pipe(
            settings(),
            E.flatMap((all) => guarded(() => openSession(all, valid, owner))),
          ),
        ),
        TE.fromEither,
        TE.flatten,
      );
    const attempt: Attempt = {
      starting,
      callers: 0,
      outcome: idle
        .then(() => open()())
        .then((outcome) => {
          if (E.isRight(outcome)) attempt.session = outcome.right;
          else if (current === attempt) current = undefined;
          return outcome;
        }),
    };
    return attempt;
  }

  const setUp =
    (given: SetUpOptions = {}): Step<Session> =>
    async () => {
      const problems = argumentProblems.setUp(given);
      if (problems.length > 0) return E.left(invalid(problems));
      const { signal } = given;
      // A set-up that its last caller gave up is of no use to a new one.
      if (current && !current.session && current.callers === 0) {
        idle = current.outcome.then(async (outcome) => E.isRight(outcome) && outcome.right.close());
        current = undefined;
      }
      const attempt = (current ??= begin());
      attempt.callers++;
      return new Promise((resolve, reject) => {
        const unlink = onAbort(signal, () => {
          if (attempt.session) return;
          const cause: unknown = signal?.reason;
          const error = failure('ABORTED', `The set-up was aborted: ${messageOf(cause)}`, {
            cause,
          });
          // The set-up goes on for other callers. The last one to give up waits for the rollback.
          if (--attempt.callers > 0) resolve(E.left(error));
          else attempt.starting.abort(error);
        });
        attempt.outcome.finally(unlink).then(resolve, reject);
      });
    };

  async function end(attempt: Attempt | undefined, remove: boolean): Promise<string[]> {
    const outcome = await attempt?.outcome;
    const earlier = new Set(leftBehind);
    const failures = outcome && E.isRight(outcome) ? await outcome.right.close() : [];
    if (earlier.size === 0 && !remove) return failures;
    const valid = settings();
    if (E.isLeft(valid)) return [...failures, valid.left.message];
    const remains = await removeRemains(valid.right, earlier, remove);
    if (remains.length === 0) earlier.forEach((run) => leftBehind.delete(run));
    return [...failures, ...remains];
  }

  const tearDown =
    (given?: TearDownOptions): Step<void> =>
    async () => {
      const attempt = current;
      current = undefined;
      attempt?.starting.abort(failure('ABORTED', 'The set-up was aborted by tearDown.'));
      // Test runners pass their own argument to a hook, so only `remove: true` counts.
      const ending = idle.then(() => end(attempt, given?.remove === true));
      idle = ending.catch(() => {});
      const failures = await ending.catch((error: unknown) => [messageOf(error)]);
      return failures.length === 0
        ? E.right(undefined)
        : E.left(teardownFailure(options.app, failures));
    };

  return {
    graph: () => (graph ??= checkedGraph(options, false)),
    setUp,
    tearDown,
    session: () => current?.session,
  };
}
