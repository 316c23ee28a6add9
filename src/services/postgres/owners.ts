// A copy's name says which process made it, so that a later process can drop what a killed one left.
import { currentOwner, isDead } from '../../interpreters/system/processes/owner.js';
import { isEarlierFailure } from '../copies/failed.js';
import { endingIn } from '../existing/names.js';
import type { SqlValues } from '../factory/address.js';
import type { ServerConnection } from '../protocol/session.js';
import type { PostgresClient } from './client.js';
import { release } from './release.js';

const NAME = /^servicebox_[0-9a-f]{7}_([0-9a-z]+)_([0-9a-z]+)_([0-9a-z]*)_/;

/** The database of a private copy. The owner is written in base 36, so that the name fits. */
export function ownedCopyName(id: string, named: string): string {
  const [machine, pid, start] = currentOwner().split(':');
  const owner = [`0x${machine!.slice(0, 8)}`, pid, start].map((x) => x && Number(x).toString(36));
  return endingIn(`servicebox_${id.slice(-7)}_${owner.join('_')}`, named);
}

/** True only for a copy of a process on this machine that has provably ended. */
function isOrphan(name: string): boolean {
  if (isEarlierFailure(name)) return true;
  const [machine, pid, start] =
    NAME.exec(name)
      ?.slice(1)
      .map((x) => x && parseInt(x, 36)) ?? [];
  const here = currentOwner().split(':')[0]!;
  return machine === parseInt(here.slice(0, 8), 16) && isDead(`${here}:${pid}:${start}`);
}

/** Drops the copies of processes that have provably ended. It never rejects: the next process tries again. */
export async function dropOrphans(
  values: SqlValues,
  admin: ServerConnection<PostgresClient>,
): Promise<void> {
  const ignore = (): undefined => undefined;
  const names = await admin
    .use((client) => client.query('SELECT datname FROM pg_database'))
    .catch(ignore);
  for (const [name] of names ?? []) {
    if (isOrphan(name!))
      await release({ values, admin, warn: ignore, failedLate: ignore }, name!).catch(ignore);
  }
}
