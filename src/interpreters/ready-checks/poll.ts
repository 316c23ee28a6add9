import type { Timing } from '../../algebra/checks.js';
import { isServiceboxError, messageOf } from '../../algebra/errors.js';
import { now, scaled, sleep, formatDuration, within } from '../system/clock.js';
import { isUnreadableLog } from '../engines/unreadable-log.js';

/** One way to ask whether a service is ready. */
export interface Probe {
  /** Such as `GET /health on port "http"`. */
  readonly description: string;
  /** The name of the port to which it connects. */
  readonly port?: string;
  /** Rejects with the reason when it is not ready yet. */
  attempt(signal: AbortSignal): Promise<void>;
  /** Looks for a better reason than that of `attempt`. It may be slow, so it is seldom asked. */
  diagnose?(): Promise<Error | undefined>;
  /** Defaults that suit this probe better than the general ones. */
  readonly timing?: Timing;
  /** The shortest default wait between attempts, for a probe that costs much. */
  readonly pace?: number;
}

/** Why a wait ended without a pass. */
export interface Timeout {
  readonly waited: number;
  readonly attempts: number;
  readonly cause: unknown;
}

/** A probe rejects with this when no later attempt would pass. */
export class FinalAnswer extends Error {}

/** The default timeout of a check. */
export const READY_TIMEOUT = 60_000;
const ATTEMPT_TIMEOUT = 5_000;
const DIAGNOSIS_INTERVAL = 2_000;

/** Probes until one attempt passes, or returns why none did. `latest` is a deadline from outside. */
export async function poll(
  probe: Probe,
  timing: Timing,
  context: { latest: number; signal: AbortSignal; onFailure: (text: string) => void },
): Promise<Timeout | undefined> {
  const { signal } = context;
  const began = now();
  const deadline = Math.min(
    context.latest,
    began + scaled(timing.timeout ?? probe.timing?.timeout ?? READY_TIMEOUT),
  );
  let patience = scaled(timing.attemptTimeout ?? probe.timing?.attemptTimeout ?? ATTEMPT_TIMEOUT);
  let cause: unknown;
  let diagnosis: Error | undefined;
  let diagnosed = began;
  const diagnose = async (): Promise<void> => {
    const ask = (): Promise<Error | undefined> | undefined => probe.diagnose?.();
    diagnosis = await within(scaled(ATTEMPT_TIMEOUT), Error, ask, signal).catch(() => undefined);
    signal.throwIfAborted();
    diagnosed = now();
  };
  for (let attempts = 1; ; attempts++) {
    const allowed = Math.max(1, Math.min(patience, deadline - now()));
    const cutOff = new Error(`No answer within ${formatDuration(allowed)}.`);
    try {
      await within(allowed, () => cutOff, probe.attempt, signal);
      return undefined;
    } catch (error) {
      signal.throwIfAborted();
      if (error instanceof FinalAnswer) {
        context.onFailure(error.message);
        return { waited: now() - began, attempts, cause: error };
      }
      if (isHopeless(error) || isUnreadableLog(error)) throw error;
      // An attempt that only ran into the deadline says less than the one before it.
      if (error !== cutOff || allowed === patience || attempts === 1) cause = error;
      // A healthy service may simply be slow, unless the user has said how slow it may be.
      if (error === cutOff && timing.attemptTimeout === undefined) patience *= 2;
      if (now() - diagnosed > DIAGNOSIS_INTERVAL) await diagnose();
      context.onFailure(messageOf(diagnosis ?? cause));
    }
    // Probes are quick at first and then slower, so that they never starve a slow server.
    const eager = Math.min(Math.max(probe.pace ?? 5, (now() - began) / 40), 250);
    await sleep(Math.max(0, Math.min(timing.interval ?? eager, deadline - now())), signal);
    if (now() < deadline - 1) continue;
    const waited = now() - began;
    await diagnose();
    context.onFailure(messageOf(diagnosis ?? cause));
    return { waited, attempts, cause: diagnosis ?? cause };
  }
}

const isHopeless = (error: unknown): boolean =>
  isServiceboxError(error) &&
  ['INVALID_SPEC', 'UNKNOWN_ENDPOINT', 'ENGINE_UNAVAILABLE'].includes(error.code);
