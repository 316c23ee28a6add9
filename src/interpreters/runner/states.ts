import * as E from 'fp-ts/lib/Either.js';
import { asFailure, failure, messageOf, withCleanupFailure } from '../../algebra/errors.js';
import { type Result, type Task, toPromise, withoutProblems } from '../../algebra/result.js';
import { argumentProblems } from '../../algebra/validation/arguments.js';
import { removeRemains, teardownFailure } from '../lifecycle/down.js';
import type { Variation } from '../run/run.js';
import { onAbort } from '../system/clock.js';
import type { RunnerOptions, SetUpOptions, TearDownOptions } from './api.js';
import { openOnSomeEngine } from './fallback.js';
import { checkedSettings } from './options.js';
import type { Session } from './session.js';

/** Whether a runner is down, starting or up. Its two transitions may be asked for at any moment. */
export interface States {
  setUp(options?: SetUpOptions): Task<Session>;
  tearDown(options?: TearDownOptions): Task<void>;
  /** The session, while the services are up. */
  session(): Session | undefined;
}

/** One set-up, which lasts from the first `setUp` until it fails or is torn down. */
interface Attempt {
  readonly starting: AbortController;
  readonly opening: Promise<Result<Session>>;
  session?: Session;
}

/** Options that are not what their types say can make even their validation throw. */
const unexpected = (error: unknown): Result<never> => E.left(asFailure(error, 'INVALID_SPEC'));

/** The states of a new runner. */
export function createStates(options: RunnerOptions, variation: Variation): States {
  let current: Attempt | undefined;
  /** How many calls of `setUp` wait for `current` and have not been aborted. */
  let callers = 0;
  /** The end of the last teardown, which the next transition waits for. */
  let idle: Promise<unknown> = Promise.resolve();
  const leftBehind = new Set<string>();

  function begin(): Attempt {
    const starting = new AbortController();
    const owner = { starting, tearDown: () => toPromise(() => tearDown()), leftBehind };
    async function open(): Promise<Result<Session>> {
      const outcome: Result<Session> = starting.signal.aborted
        ? E.left(starting.signal.reason)
        : await openOnSomeEngine(options, variation, owner)().catch(unexpected);
      if (E.isRight(outcome)) attempt.session = outcome.right;
      else if (current === attempt) current = undefined;
      return outcome;
    }
    const attempt: Attempt = { starting, opening: idle.then(open) };
    callers = 0;
    return attempt;
  }

  async function setUp(given: SetUpOptions): Promise<Result<Session>> {
    const valid = withoutProblems(argumentProblems.setUp(given));
    if (E.isLeft(valid)) return valid;
    // A new caller cannot join a set-up that is being cancelled, and waits for it to end.
    if (current && !current.session && callers === 0) void tearDown();
    const mine = (current ??= begin());
    callers++;
    return new Promise((resolve) => {
      const unlink = onAbort(given.signal, () => {
        if (mine.session || current !== mine) return;
        const cause: unknown = given.signal?.reason;
        const error = failure('ABORTED', `The set-up was aborted: ${messageOf(cause)}`, { cause });
        // The set-up goes on for other callers. The last one to give up waits for the rollback.
        if (--callers > 0) resolve(E.left(error));
        else mine.starting.abort(error);
      });
      void mine.opening.finally(unlink).then(resolve);
    });
  }

  /** Returns what could not be undone. */
  async function end(
    attempt: Attempt | undefined,
    remove: boolean,
    failed: boolean,
  ): Promise<string[]> {
    await attempt?.opening;
    const earlier = new Set(leftBehind);
    const failures = (await attempt?.session?.close(failed)) ?? [];
    if (earlier.size === 0 && !remove) return failures;
    const settings = checkedSettings(options, variation);
    if (E.isLeft(settings)) return [...failures, settings.left.message];
    const remains = await removeRemains(settings.right, earlier, remove);
    if (remains.length === 0) earlier.forEach((run) => leftBehind.delete(run));
    return [...failures, ...remains];
  }

  async function tearDown(given?: TearDownOptions): Promise<Result<void>> {
    const attempt = current;
    current = undefined;
    attempt?.starting.abort(failure('ABORTED', 'The set-up was aborted by tearDown.'));
    // Test runners pass their own argument to a hook, so only `true` counts.
    const ending = idle
      .then(() => end(attempt, given?.remove === true, given?.failed === true))
      .catch((error: unknown) => [messageOf(error)]);
    idle = ending;
    const failures = await ending;
    const refusal = attempt?.session?.fence.takeFailure();
    if (failures.length === 0) return refusal ? E.left(refusal) : E.right(undefined);
    const incomplete = teardownFailure(options?.app, failures);
    return E.left(refusal ? withCleanupFailure(refusal, incomplete) : incomplete);
  }

  return {
    setUp:
      (given = {}) =>
      () =>
        setUp(given),
    tearDown: (given) => () => tearDown(given),
    session: () => current?.session,
  };
}
