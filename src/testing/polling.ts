import { failure } from '../algebra/errors.js';
import * as rules from '../algebra/validation/rules.js';
import { now, scaled, sleep, formatDuration, within } from '../interpreters/system/clock.js';

/** Passes unless it throws or rejects. The signal aborts when nobody waits for it any more. */
type Assertion<A> = (context: { readonly signal: AbortSignal }) => A | PromiseLike<A>;

interface EventuallyOptions {
  /** In milliseconds, scaled by `SERVICEBOX_TIME_FACTOR`. Default: 4000. */
  readonly timeout?: number;
  /** The pause between attempts, in milliseconds. Default: 50. */
  readonly interval?: number;
}

interface ConsistentlyOptions {
  /** How long the assertion must hold, in milliseconds. Default: 1000. */
  readonly duration?: number;
  /** The pause between attempts, in milliseconds. Default: 50. */
  readonly interval?: number;
  /** For one attempt, in milliseconds, scaled by `SERVICEBOX_TIME_FACTOR`. Default: 4000. */
  readonly attemptTimeout?: number;
}

// Under the 5 s of Vitest and Jest, whose own timeout would hide the last failure.
const TIMEOUT = 4000;
const INTERVAL = 50;

/**
 * Retries an assertion until it passes, and returns its value. Rethrows its last failure.
 *
 * @example
 * ```ts
 * import assert from 'node:assert/strict';
 * import { eventually } from 'servicebox/testing';
 *
 * declare function balance(): Promise<number>;
 * await eventually(async () => assert.equal(await balance(), 30), { timeout: 2000 });
 * ```
 */
export async function eventually<A>(
  assertion: Assertion<A>,
  options: EventuallyOptions = {},
): Promise<A> {
  validate('eventually', assertion, options, { timeout: rules.duration, interval: rules.delay });
  const { timeout = TIMEOUT, interval = INTERVAL } = options;
  const limit = scaled(timeout);
  let last: { readonly error: unknown } | undefined;
  const late = (): Error => hung('eventually', limit, 'timeout');

  const retry = async (signal: AbortSignal): Promise<A> => {
    for (;;) {
      try {
        return await assertion({ signal });
      } catch (error) {
        // What an attempt throws for being cut off says less than the failure before it.
        signal.throwIfAborted();
        last = { error };
      }
      await sleep(interval, signal);
    }
  };
  return within(limit, late, retry).catch((error: unknown) => {
    throw last ? last.error : error;
  });
}

/**
 * Repeats an assertion for a while, and returns its last value. Rethrows its first failure.
 *
 * @example
 * ```ts
 * import assert from 'node:assert/strict';
 * import { consistently } from 'servicebox/testing';
 *
 * declare function balance(): Promise<number>;
 * await consistently(async () => assert.equal(await balance(), 30), { duration: 500 });
 * ```
 */
export async function consistently<A>(
  assertion: Assertion<A>,
  options: ConsistentlyOptions = {},
): Promise<A> {
  validate('consistently', assertion, options, {
    duration: rules.delay,
    interval: rules.delay,
    attemptTimeout: rules.duration,
  });
  const { duration = 1000, interval = INTERVAL, attemptTimeout = TIMEOUT } = options;
  const limit = scaled(attemptTimeout);
  const late = (): Error => hung('consistently', limit, 'attemptTimeout');
  const end = now() + duration;
  for (;;) {
    // Only an attempt that starts after the end has seen all of the duration.
    const isLast = now() >= end;
    const value = await within(limit, late, (signal) => assertion({ signal }));
    if (isLast) return value;
    await sleep(Math.max(0, Math.min(interval, end - now())));
  }
}

const hung = (call: string, limit: number, option: string): Error =>
  failure(
    'NOT_READY',
    `The assertion given to ${call} did not finish in ${formatDuration(limit)}.`,
    {
      hint: `Look for a call in it that hangs, or raise "${option}".`,
    },
  );

function validate(
  call: string,
  assertion: unknown,
  options: unknown,
  known: Readonly<Record<string, rules.Rule>>,
): void {
  const problems = [
    ...rules.callback(assertion, 'The assertion'),
    ...rules.fields(known)(options, 'options'),
  ];
  if (problems.length > 0) throw failure('INVALID_SPEC', `Cannot run ${call}:`, { problems });
}
