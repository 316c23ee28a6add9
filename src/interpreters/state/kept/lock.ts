import { failure, isServiceboxError } from '../../../algebra/errors.js';
import { breakClaim, claimLabels, isSameClaim } from '../../crash-cleanup/claim.js';
import type { Claims, Labels } from '../../engines/engine.js';
import { FORMAT, LABEL } from '../../engines/labels.js';
import { formatDuration, now, scaled, sleep } from '../../system/clock.js';
import { hashOf } from '../../system/files.js';
import type { Logger } from '../../system/log.js';
import { judge, type Verdict } from '../../system/processes/owner.js';

/** How long one holder may keep the lock. One that cannot be judged may have died long ago. */
const PATIENCE = { alive: 1_800_000, unknown: 600_000, dead: 60_000 };
const QUIET_WAIT = 2000;

/** The name of the claim that stands for an app's lock. Every version must agree on it. */
export const lockName = (app: string): string => `servicebox-lock-${hashOf(app)}`;

/**
 * Waits until no other run, in any process, is changing what this app keeps.
 * Resolves with the function that unlocks, which is safe twice.
 */
export async function lockApp(
  claims: Claims,
  { app, run, signal, log }: { app: string; run: string; signal: AbortSignal; log: Logger },
): Promise<() => Promise<void>> {
  const name = lockName(app);
  const mine = claimLabels(app, run);
  let waiting: { holder: Labels; since: number; told: boolean } | undefined;
  for (let pause = 10; ; pause = Math.min(pause * 1.5, 200)) {
    signal.throwIfAborted();
    const holder = await tryToTake(claims, name, mine);
    if (isSameClaim(holder, mine)) break;
    const verdict: Verdict =
      holder[LABEL.format] === FORMAT ? judge(holder[LABEL.owner] ?? '') : { state: 'unknown' };
    if (verdict.state === 'dead' && (await breakClaim({ claims }, name, holder, run))) continue;

    if (!waiting || !isSameClaim(waiting.holder, holder))
      waiting = { holder, since: now(), told: false };
    const waited = now() - waiting.since;
    const { who, hint } = describe(verdict, claims.howToDrop(name));
    if (waited > scaled(PATIENCE[verdict.state])) {
      throw failure(
        'NOT_READY',
        `Waited ${formatDuration(waited)} for ${who}, which holds the lock on the reused containers of "${app}".`,
        { hint },
      );
    }
    if (waited > QUIET_WAIT && !waiting.told) {
      waiting.told = true;
      const advice = verdict.state === 'alive' ? '' : ` ${hint}`;
      log.info({ app }, `Waiting for ${who}, which is setting up "${app}".${advice}`);
    }
    await sleep(pause, signal);
  }
  let released: Promise<void> | undefined;
  return () =>
    (released ??= claims.drop(name, mine).catch((error: unknown) => {
      released = undefined;
      throw error;
    }));
}

async function tryToTake(claims: Claims, name: string, mine: Labels): Promise<Labels> {
  for (let tries = 1; ; tries++) {
    try {
      return await claims.take(name, mine);
    } catch (error) {
      // An engine may fail a create that meets another create, or a removal, of the same claim.
      if (tries === 5 || !isServiceboxError(error) || error.code !== 'ENGINE_ERROR') throw error;
      await sleep(10 * tries);
    }
  }
}

function describe(verdict: Verdict, command: string): { who: string; hint: string } {
  if (verdict.state === 'alive') {
    return {
      who: `process ${verdict.pid}`,
      hint: 'End that process, or raise SERVICEBOX_TIME_FACTOR if it needs longer.',
    };
  }
  return {
    who:
      verdict.state === 'dead'
        ? 'a process that has ended'
        : 'a process on another machine, in another container or from before a restart',
    hint: `If it is gone, clear the lock with: ${command}`,
  };
}
