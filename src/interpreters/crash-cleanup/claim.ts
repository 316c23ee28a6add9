import { randomBytes } from 'node:crypto';
import type { Connection, Labels } from '../engines/engine.js';
import { hashOf } from '../system/files.js';
import { FORMAT, LABEL } from '../engines/labels.js';
import { currentOwner, isDead } from '../system/processes/owner.js';

// A claim is a volume. Creating one that exists returns the labels of whoever was first, which
// makes it a compare-and-set. The `lock` label holds a token that no other claim ever has.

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

/** Removes a volume if it is still this claim. Only its holder, or its one breaker, may call this. */
export async function dropClaim(
  connection: Connection,
  name: string,
  claim: Labels,
): Promise<void> {
  const found = await connection.list('volume', { [LABEL.lock]: claim[LABEL.lock] ?? '' });
  if (found.some((volume) => volume.name === name)) await connection.remove('volume', name);
}

/**
 * Removes the claim of a holder that is gone. Resolves with false when another process is at it.
 *
 * Volumes are removed by name, so of two processes that both saw the dead claim, the slower would
 * remove its successor. They therefore first compete for a second claim, named after the dead one.
 */
export async function breakClaim(
  connection: Connection,
  name: string,
  dead: Labels,
  run?: string,
): Promise<boolean> {
  const breaker = `servicebox-unlock-${hashOf([name, dead[LABEL.lock] ?? ''])}`;
  const mine = claimLabels(dead[LABEL.app] ?? '', run);
  // Podman fails the loser of two creates that arrive together.
  const take = (): Promise<Labels> => connection.createVolume(breaker, mine);
  for (;;) {
    const holder = await take().catch(take);
    if (isSameClaim(holder, mine)) break;
    if (!isDead(holder[LABEL.owner] ?? '')) return false;
    if (!(await breakClaim(connection, breaker, holder, run))) return false;
  }
  try {
    await dropClaim(connection, name, dead);
    return true;
  } finally {
    await connection.remove('volume', breaker);
  }
}
