import { runOf } from '../existing/names.js';
import type { Admin, ServerKind } from '../existing/server.js';
import { type SqlValues, sqlValuesAt } from '../factory/address.js';
import type { ServerUrl } from '../existing/url.js';
import { hasCode, session, useOnce } from '../protocol/session.js';
import { logIn, type Query } from './client.js';
import { endClients } from './clients.js';
import { dropDatabase } from './isolation.js';
import { SESSION } from './schema.js';

const DATABASE_DENIED = '1044';
const RIGHT_MISSING = '1227';

/** A login sees only the tables in which it has some right. */
const VISIBLE_DATA = `SELECT DISTINCT table_schema FROM information_schema.tables
  WHERE table_schema NOT IN ('mysql', 'sys', 'information_schema', 'performance_schema') ORDER BY 1`;

/** A user's name has room for 32 characters, so that of a run's user leaves out the app. */
const userNameFor = (run: string): string => `sb_${run.split('_').slice(2).join('_')}`;

/** An anonymous account on `localhost`, which many servers have, would win over one on `%` alone. */
const accountsFor = (run: string): string[] =>
  ['%', 'localhost'].map((host) => `'${userNameFor(run)}'@'${host}'`);

/** A MySQL or MariaDB server that is already there. */
export const existingMysql = (defaultQuery = ''): ServerKind<SqlValues> => ({
  schemes: ['mysql', 'mariadb'],
  defaultPort: 3306,
  needsUser: true,
  provides: (url, endpoint, database) =>
    sqlValuesAt('mysql', { ...url, query: url.query || defaultQuery }, endpoint, database),
  connect: (url, signal) =>
    session(url, async (wire) => {
      const query = await logIn(wire, sqlValuesAt('mysql', url, url, ''));
      await query.all(SESSION);
      return adminOf(query, url, signal);
    }),
});

function adminOf(query: Query, url: ServerUrl, signal?: AbortSignal): Admin {
  const databases = async (): Promise<string[]> =>
    (await query('SHOW DATABASES')).map(([name]) => name!);
  return {
    async create(run) {
      await query(`CREATE DATABASE ${run}`).catch((error: Error) => {
        if (!hasCode(error, DATABASE_DENIED)) throw error;
        throw new Error(`${error.message}. The user needs ALL PRIVILEGES ON \`servicebox\\_%\`.*.`);
      });
      return run;
    },
    async exposedTo(login) {
      const values = sqlValuesAt('mysql', { ...url, ...login }, url, '');
      const own = session(url, (wire) => logIn(wire, values));
      const rows = await useOnce(own, (ask) => ask(VISIBLE_DATA), signal);
      return rows.map(([name]) => name!).filter((name) => !runOf(name));
    },
    async addUser(run, password) {
      // Each copy gets the grants that the service's database has.
      const statements = accountsFor(run).flatMap((account) => [
        `CREATE USER ${account} IDENTIFIED BY '${password}'`,
        `GRANT ALL PRIVILEGES ON ${run}.* TO ${account}`,
      ]);
      await query.all(statements).catch((error: Error) => {
        if (!hasCode(error, RIGHT_MISSING, DATABASE_DENIED)) throw error;
        throw new Error(
          'Name a user such as root, who can make one for them, or a user who has no right there.',
        );
      });
      return userNameFor(run);
    },
    runs: async () => (await databases()).flatMap((name) => runOf(name) ?? []),
    async remove(run, warn) {
      const names = (await databases()).filter((each) => runOf(each) === run);
      // The user goes first, as only its databases lead a later run to it. Who may not drop one made none.
      await query(`DROP USER IF EXISTS ${accountsFor(run).join()}`).catch((error: unknown) => {
        if (!hasCode(error, RIGHT_MISSING)) throw error;
      });
      for (const name of names) {
        await endClients(query, name, warn);
        await dropDatabase(query, name);
      }
    },
  };
}
