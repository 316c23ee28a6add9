import { runOf } from '../existing/names.js';
import type { Admin, ServerKind } from '../existing/server.js';
import { type SqlValues, sqlValuesAt } from '../factory/address.js';
import { hasCode, session } from '../protocol/session.js';
import { logIn, type Query } from './client.js';
import { endClients } from './clients.js';
import { dropDatabase } from './isolation.js';
import { SESSION } from './schema.js';

const DATABASE_DENIED = '1044';

/** A MySQL or MariaDB server that is already there. */
export const existingMysql = (defaultQuery = ''): ServerKind<SqlValues> => ({
  schemes: ['mysql', 'mariadb'],
  defaultPort: 3306,
  needsUser: true,
  provides: (url, endpoint, database) =>
    sqlValuesAt('mysql', { ...url, query: url.query || defaultQuery }, endpoint, database),
  connect: (url) =>
    session(url, async (wire) => {
      const query = await logIn(wire, sqlValuesAt('mysql', url, url, ''));
      await query.all(SESSION);
      return adminOf(query);
    }),
});

function adminOf(query: Query): Admin {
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
    runs: async () => (await databases()).flatMap((name) => runOf(name) ?? []),
    async remove(run, warn) {
      for (const name of (await databases()).filter((each) => runOf(each) === run)) {
        await endClients(query, name, warn);
        await dropDatabase(query, name);
      }
    },
  };
}
