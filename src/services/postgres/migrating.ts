import type { Env } from '../../index.js';
import { isOnExistingServer } from '../existing/names.js';
import type { SqlValues } from '../factory/address.js';
import { type Migrator, sqlMigrator } from '../migrations/migrator.js';
import { DIALECTS } from '../migrations/statements.js';
import { inDatabaseOnce } from './client.js';

type Values = SqlValues & { readonly ca?: string };

/** How Postgres is migrated. `clientEnv` is added to the variables of psql in the container. */
export const postgresMigrator = (
  spec: Pick<SqlValues, 'user' | 'database'>,
  clientEnv: Env = {},
): Migrator<Values> => ({
  ...sqlMigrator(DIALECTS.postgres, spec, clientEnv),
  clientVariables: ({ host, port, user, password, database, ca, url, ...place }) => ({
    PGHOST: host,
    PGPORT: String(port),
    PGDATABASE: database,
    PGUSER: user,
    PGPASSWORD: password,
    // These two would take libpq to another server, whatever the URL says.
    PGHOSTADDR: undefined,
    PGSERVICE: undefined,
    // Go's usual driver demands TLS unless it is told otherwise.
    ...(ca === undefined &&
      !url.includes('sslmode=') &&
      (!isOnExistingServer({ ...place, database }) || /^(localhost$|127\.|::1$)/.test(host)) && {
        PGSSLMODE: 'disable',
      }),
  }),
  async watchLogins(values, signal) {
    const before = await loginCounts(values, signal);
    return async () => before === undefined || before !== (await loginCounts(values, signal));
  },
});

/**
 * A text that changes with each login, or `undefined` if the server keeps no count. It is read from
 * a database that it leaves out. Before version 14 only transactions are counted, and a login is one.
 */
function loginCounts(values: SqlValues, signal: AbortSignal): Promise<string | undefined> {
  const counted = isOnExistingServer(values)
    ? `datname = '${values.database}'`
    : `datname <> 'template1'`;
  return inDatabaseOnce(values, 'template1', signal, async (client) => {
    const count = client.version >= 14 ? 'sessions' : 'xact_commit + xact_rollback';
    const [row] = await client.query(
      `SELECT string_agg(datid || ':' || (${count}), ' ' ORDER BY datid) FROM pg_stat_database
       WHERE ${counted} HAVING current_setting('track_counts')::boolean`,
    );
    return row && (row[0] ?? '');
  });
}
