import type { Inspection } from '../../contracts/servers.js';
import { isEarlierFailure, newFailedName } from '../copies/failed.js';
import { type Login, sqlValues, type SqlValues } from '../factory/address.js';
import type { ServerConnection } from '../protocol/session.js';
import { createDefinitions, createTables } from './build.js';
import { type Recordings, recordStatements } from './general-log.js';
import { savedRows } from './rows.js';
import { readSchema } from './schema.js';
import { quoted } from './sql-text.js';
import type { ServiceQuery } from './template.js';

/** In a copy's database, a connection of ours would count among its clients. */
export const LEAVE = 'USE information_schema';

/** Copies a database as it is. */
async function copyDatabase(query: ServiceQuery, from: string, to: string): Promise<void> {
  for (const [name] of await query('SHOW DATABASES'))
    if (isEarlierFailure(name!)) await query(`DROP DATABASE ${quoted(name!)}`);
  const schema = await readSchema(query, from);
  const saved = new Map(
    await savedRows(query, schema.tables, ({ name }) => `${quoted(from)}.${quoted(name)}`),
  );
  await query.all([`CREATE DATABASE ${quoted(to)} ${schema.options}`, `USE ${quoted(to)}`]);
  await createTables(query, { schema, saved }, to);
  // An event would go on changing it.
  await createDefinitions(
    query,
    schema,
    to,
    schema.definitions.filter(({ kind, broken }) => kind !== 'EVENT' && !broken),
  );
}

/**
 * Gives the questions about each copy on a server: one database, or without its name the whole server.
 * A kept database is opened as `root`, since a reset would take any other user's grant away.
 */
export function mysqlInspector(
  values: SqlValues,
  root: Login,
  admin: ServerConnection<ServiceQuery>,
  connect: () => ServerConnection<ServiceQuery>,
): (database: string | undefined, differences: Inspection['differences']) => Inspection {
  const recordings: Recordings = { count: 0 };
  return (database, differences) => ({
    differences,
    async recordQueries({ signal }) {
      const end = await admin.use((query) => recordStatements(query, recordings, database), signal);
      return (ending) => admin.use(end, ending.signal);
    },
    async keep({ signal }) {
      const [own, name, { host, port }, { user, password }] = [
        connect(),
        newFailedName(),
        values,
        root,
      ];
      const copy = async (query: ServiceQuery): Promise<string> => (
        await copyDatabase(query, database ?? values.database, name),
        query.isMariadb ? 'mariadb' : 'mysql'
      );
      const program = await own.use(copy, signal).finally(own.close);
      const command = [
        program,
        '-h',
        host,
        '-P',
        String(port),
        '-u',
        user,
        `--password=${password}`,
        name,
      ];
      return { url: sqlValues('mysql', values, root, name).url, command };
    },
  });
}
