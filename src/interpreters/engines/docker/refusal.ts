import { failure, type ServiceboxError } from '../../../algebra/errors.js';
import { now, scaled, sleep } from '../../system/clock.js';

/** An engine's answer with a status of 300 or more. */
export interface Refusal {
  readonly status: number;
  /** The engine's own words. */
  readonly said: string;
}

const refusals = new WeakMap<object, Refusal>();

/** The error for a refused request. `what` completes "The engine could not …". */
export function refused(what: string, status: number, body: string): ServiceboxError {
  let said = body.trim().slice(0, 4000) || `status ${status}`;
  try {
    const { message } = JSON.parse(body) as { message?: unknown };
    if (typeof message === 'string') said = message.trim();
  } catch {
    // Proxies, and the engine's router, answer in plain text.
  }
  const error = failure('ENGINE_ERROR', `The engine could not ${what}: ${said}`);
  refusals.set(error, { status, said });
  return error;
}

/** What the engine answered, if that is what the error is about. */
export const refusalOf = (error: unknown): Refusal | undefined => refusals.get(error as object);

/** For `catch`: turns a 404 into `undefined`. */
export function ifMissing(error: unknown): undefined {
  if (refusalOf(error)?.status === 404) return undefined;
  throw error;
}

/** For `catch`: ignores a refusal whose message matches `words`. */
export const ifSaid =
  (words: RegExp) =>
  (error: unknown): undefined => {
    if (words.test(refusalOf(error)?.said ?? '')) return undefined;
    throw error;
  };

/** Repeats `attempt` for up to `span` unscaled milliseconds while the engine's refusal matches `words`. */
export async function retryWhileRefused<A>(
  client: { readonly timeout: number },
  words: RegExp,
  attempt: () => Promise<A>,
  span: number,
): Promise<A> {
  const end = now() + scaled(Math.min(span, client.timeout));
  for (let pause = 10; ; pause = Math.min(pause * 1.5, 250)) {
    try {
      return await attempt();
    } catch (error) {
      if (now() >= end || !words.test(refusalOf(error)?.said ?? '')) throw error;
      await sleep(pause);
    }
  }
}
