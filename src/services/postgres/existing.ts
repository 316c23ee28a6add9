import { runOf } from '../existing/names.js';
import type { Admin, ServerKind } from '../existing/server.js';
import { type SqlValues, sqlValuesAt } from '../factory/address.js';
import { hasCode, session } from '../protocol/session.js';
import { inDatabaseOnce, logIn, type PostgresClient } from './client.js';
import { postgresPermissions, removeUser } from './existing-permissions.js';
import { dropWithObstacles, letClientsLeave } from './release.js';

const INSUFFICIENT_PRIVILEGE = '42501';

/** A Postgres server that is already there. */
export const existingPostgres: ServerKind<SqlValues> = {
  schemes: ['postgres', 'postgresql'],
  defaultPort: 5432,
  needsUser: true,
  provides: (url, endpoint, database) => sqlValuesAt('postgres', url, endpoint, database),
  async check(url, run, signal) {
    // The run's database is not there yet, so a real server refuses this login.
    const values = sqlValuesAt('postgres', url, url, run);
    const rows = await inDatabaseOnce(values, run, signal, (client) =>
      client.query('SELECT current_database()'),
    ).catch(() => undefined);
    if (rows === undefined) return;
    throw new Error(
      `The server takes a login to any database for one to "${rows[0]![0]}", as PGlite and "prisma dev" do, so the tests would write there. Use a real Postgres server.`,
    );
  },
  connect(url, signal) {
    const values = sqlValuesAt('postgres', url, url, 'postgres');
    return session(url, async (wire) => adminOf(await logIn(wire, values), values, signal));
  },
};

function adminOf(client: PostgresClient, values: SqlValues, signal?: AbortSignal): Admin {
  const databases = async (): Promise<string[]> =>
    (await client.query('SELECT datname FROM pg_database')).map(([name]) => name!);
  return {
    ...postgresPermissions(client, values, signal),
    async create(run) {
      // Unlike template1, template0 holds nothing that the server's owner has added.
      await client.query(`CREATE DATABASE "${run}" TEMPLATE template0`).catch((error: Error) => {
        if (!hasCode(error, INSUFFICIENT_PRIVILEGE)) throw error;
        throw new Error(`${error.message} The user needs the right CREATEDB.`);
      });
      return run;
    },
    async runs() {
      const names = await client.query(
        'SELECT datname FROM pg_database UNION SELECT rolname FROM pg_roles',
      );
      return names.flatMap(([name]) => runOf(name!) ?? []);
    },
    async remove(run, warn) {
      const names = (await databases()).filter((name) => runOf(name) === run);
      const query: PostgresClient['query'] = (sql) => client.query(sql);
      await letClientsLeave(query, names, 'a database at its removal', warn);
      for (const name of names) await dropWithObstacles(client, values, name);
      await removeUser(client, run);
    },
  };
}
