import { randomBytes } from 'node:crypto';
import type { Connection, Labels } from '../engines/engine.js';
import { hashOf } from '../system/files.js';
import { FORMAT, LABEL } from '../engines/labels.js';
import { currentOwner, isDead } from '../system/processes/owner.js';

// A claim is a name on the engine that only one process can hold. Its `lock` label has a token that
// no other claim ever has.

/** The labels for a new claim by this process. */
export const claimLabels = (app: string, run: string | undefined): Labels => ({
  [LABEL.app]: app,
  [LABEL.format]: FORMAT,
  [LABEL.owner]: currentOwner(),
  [LABEL.lock]: randomBytes(12).toString('hex'),
  ...(run !== undefined && { [LABEL.run]: run }),
});

/** Whether two sets of labels are those of one claim. */
export const isSameClaim = (one: Labels, other: Labels): boolean =>
  one[LABEL.lock] === other[LABEL.lock];

/**
 * Removes the claim of a holder that is gone. Resolves with false when another process is at it.
 *
 * An engine may drop a claim by its name alone, so of two processes that both saw the dead claim, the slower would
 * remove its successor. They therefore first compete for a second claim, named after the dead one.
 */
export async function breakClaim(
  connection: Pick<Connection, 'claims'>,
  name: string,
  dead: Labels,
  run?: string,
): Promise<boolean> {
  const breaker = `servicebox-unlock-${hashOf([name, dead[LABEL.lock] ?? ''])}`;
  const mine = claimLabels(dead[LABEL.app] ?? '', run);
  // An engine may fail the loser of two creates that arrive together.
  const take = (): Promise<Labels> => connection.claims.take(breaker, mine);
  for (;;) {
    const holder = await take().catch(take);
    if (isSameClaim(holder, mine)) break;
    if (!isDead(holder[LABEL.owner] ?? '')) return false;
    if (!(await breakClaim(connection, breaker, holder, run))) return false;
  }
  try {
    await connection.claims.drop(name, dead);
    return true;
  } finally {
    await connection.claims.drop(breaker, mine);
  }
}
