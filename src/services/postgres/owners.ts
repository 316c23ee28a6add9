// A copy's name says which process made it, so that a later process can drop what a killed one left.
import { currentOwnerInName, isDeadInName } from '../../internal.js';
import type { SqlValues } from '../factory/address.js';
import type { ServerConnection } from '../protocol/session.js';
import type { PostgresClient } from './client.js';
import { release } from './release.js';

const OWNED = /^servicebox_sb_[0-9a-f]{10}_([0-9a-f]+_\d+_\d*)$/;

/** The database of a private copy. The id is cut, so that the name fits in Postgres's 63 bytes. */
export const ownedCopyName = (id: string): string =>
  `servicebox_${id.slice(0, 13)}_${currentOwnerInName()}`;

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
    if (isDeadInName(OWNED.exec(name!)?.[1]))
      await release({ values, admin, warn: ignore, failedLate: ignore }, name!).catch(ignore);
  }
}
