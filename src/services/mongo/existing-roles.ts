// A role of MongoDB names one database, so a run's own user gets and loses those of each copy.
import type { Confined } from '../existing/confinement.js';
import type { Address } from '../factory/address.js';
import { authSourceIn, type Run } from './client.js';

/** All that an app does in its database. */
export const rolesIn = (database: string): object[] =>
  ['readWrite', 'dbAdmin'].map((role) => ({ role, db: database }));

/** Lets the run's own user into a database, or shuts it out. Without such a user it does nothing. */
export async function changeRoles(
  run: Run,
  command: 'grantRolesToUser' | 'revokeRolesFromUser',
  { url, runUser }: Address & Confined,
  database: string,
): Promise<void> {
  if (runUser) await run(authSourceIn(url), { [command]: runUser, roles: rolesIn(database) });
}
