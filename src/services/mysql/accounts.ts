// The accounts of a server and their privileges, which are saved and restored as rows of the grant tables.
import { ownDdl } from './activity.js';
import { recordsOf, type ServiceQuery } from './template.js';

const GRANT_TABLES =
  /^(user|global_priv|db|(tables|columns|procs|proxies)_priv|roles_mapping|role_edges|default_roles|global_grants)$/;

/** Saved accounts. Each table's rows are in a table whose name starts with `prefix`. */
export interface Accounts {
  readonly tables: readonly string[];
  readonly checksum: string;
  readonly prefix: string;
}

const readChecksum = async (query: ServiceQuery, tables: readonly string[]): Promise<string> =>
  (await query(`CHECKSUM TABLE ${tables.map((name) => `mysql.${name}`).join()}`)).join();

/** Saves the accounts for a checkpoint of this depth, unless they are those of `earlier`. */
export async function saveAccounts(
  query: ServiceQuery,
  depth: number,
  earlier?: Accounts,
): Promise<Accounts> {
  const tables =
    earlier?.tables ??
    (await query(`SHOW FULL TABLES FROM mysql WHERE Table_type = 'BASE TABLE'`))
      .map(([name]) => name!)
      .filter((name) => GRANT_TABLES.test(name));
  const checksum = await readChecksum(query, tables);
  if (checksum === earlier?.checksum) return earlier;
  const prefix = `${recordsOf(query)}.accounts_v1_${depth}_`;
  const steps = tables.flatMap((name) => [
    `DROP TABLE IF EXISTS ${prefix}${name}`,
    `CREATE TABLE ${prefix}${name} AS SELECT * FROM mysql.${name}`,
  ]);
  await ownDdl(query, steps.length, () => query.all(steps));
  return { tables, checksum, prefix };
}

/** Puts the accounts back. Resolves with whether they differed. */
export async function restoreAccounts(
  query: ServiceQuery,
  { tables, checksum, prefix }: Accounts,
): Promise<boolean> {
  if ((await readChecksum(query, tables)) === checksum) return false;
  await query.all([
    ...tables.flatMap((name) => [
      `DELETE FROM mysql.${name}`,
      `INSERT INTO mysql.${name} SELECT * FROM ${prefix}${name}`,
    ]),
    'FLUSH PRIVILEGES',
  ]);
  return true;
}
