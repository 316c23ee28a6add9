import {
  asFailure,
  failure,
  invalid,
  messageOf,
  withCleanupFailure,
} from '../../algebra/errors.js';
import { argumentProblems } from '../../algebra/validation/arguments.js';
import { removeRemains, teardownFailure } from '../lifecycle/down.js';
import type { Variation } from '../run/run.js';
import { onAbort } from '../system/clock.js';
import type { RunnerOptions, SetUpOptions, TearDownOptions } from './api.js';
import { openOnSomeEngine } from './fallback.js';
import { settingsOf } from './options.js';
import type { Session } from './session.js';

/** Whether a runner is down, starting or up. Its two transitions may be asked for at any moment. */
export interface States {
  setUp(options?: SetUpOptions): Promise<Session>;
  tearDown(options?: TearDownOptions): Promise<void>;
  /** The session, while the services are up. */
  session(): Session | undefined;
}

/** The states of a new runner. */
export function statesOf(options: RunnerOptions, variation: Variation): States {
  /** Present from the first `setUp` until it fails or is torn down. */
  let current:
    { starting: AbortController; opening: Promise<Session>; session?: Session } | undefined;
  /** How many calls of `setUp` wait for `current` and have not been aborted. */
  let callers = 0;
  /** The end of the last teardown, which the next transition waits for. */
  let idle: Promise<unknown> = Promise.resolve();
  const leftBehind = new Set<string>();

  function begin(): NonNullable<typeof current> {
    const starting = new AbortController();
    const open = async (): Promise<Session> => {
      try {
        starting.signal.throwIfAborted();
        const owner = { starting, tearDown, leftBehind };
        return (begun.session = await openOnSomeEngine(options, variation, owner));
      } catch (error) {
        if (current === begun) current = undefined;
        throw asFailure(error, 'INVALID_SPEC');
      }
    };
    const begun: NonNullable<typeof current> = { starting, opening: idle.then(open) };
    callers = 0;
    return begun;
  }

  async function setUp(given: SetUpOptions = {}): Promise<Session> {
    const problems = argumentProblems.setUp(given);
    if (problems.length > 0) throw invalid(problems);
    // A new caller cannot join a set-up that is being cancelled, and waits for it to end.
    if (current && !current.session && callers === 0) void tearDown().catch(() => {});
    const mine = (current ??= begin());
    callers++;
    return new Promise((resolve, reject) => {
      const unlink = onAbort(given.signal, () => {
        if (mine.session || current !== mine) return;
        const cause: unknown = given.signal?.reason;
        const error = failure('ABORTED', `The set-up was aborted: ${messageOf(cause)}`, { cause });
        // The set-up goes on for other callers. The last one to give up waits for the rollback.
        if (--callers > 0) reject(error);
        else mine.starting.abort(error);
      });
      mine.opening.finally(unlink).then(resolve, reject);
    });
  }

  async function end(
    opening: Promise<Session> | undefined,
    remove: boolean,
    failed: boolean,
  ): Promise<string[]> {
    const session = await opening?.catch(() => undefined);
    const earlier = new Set(leftBehind);
    const failures = (await session?.close(failed)) ?? [];
    if (earlier.size === 0 && !remove) return failures;
    const remains = await removeRemains(settingsOf(options, variation), earlier, remove);
    if (remains.length === 0) earlier.forEach((run) => leftBehind.delete(run));
    return [...failures, ...remains];
  }

  async function tearDown(given?: TearDownOptions): Promise<void> {
    const { starting, opening } = current ?? {};
    current = undefined;
    starting?.abort(failure('ABORTED', 'The set-up was aborted by tearDown.'));
    // Test runners pass their own argument to a hook, so only `true` counts.
    const ending = idle.then(() => end(opening, given?.remove === true, given?.failed === true));
    idle = ending.catch(() => {});
    const failures = await ending.catch((error: unknown) => [messageOf(error)]);
    const refusal = (await opening?.catch(() => undefined))?.fence.takeFailure();
    const incomplete = failures.length > 0 ? teardownFailure(options.app, failures) : undefined;
    const error =
      refusal && incomplete ? withCleanupFailure(refusal, incomplete) : (refusal ?? incomplete);
    if (error) throw error;
  }

  return { setUp, tearDown, session: () => current?.session };
}
