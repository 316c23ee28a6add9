import { type Check, ready } from '../../index.js';
import { type SqlValues, sqlValues } from '../factory/address.js';
import type { SqlOptions } from '../factory/options.js';
import { readyMade } from '../factory/ready-made.js';
import * as is from '../factory/option-rules.js';
import { migrationsRule, withMigrations } from '../migrations/migrations.js';
import { startupMessage } from './client.js';
import { postgresIsolation } from './isolation.js';

const HOME = '/var/lib/postgresql';

// Commits stay synchronous: that is free without fsync, and a copy of the files then misses none.
const FAST_FLAGS = ['-c', 'fsync=off', '-c', 'full_page_writes=off'];
const FAST_ENV = {
  // The default differs between versions, and only this suits them all.
  PGDATA: `${HOME}/servicebox`,
  // Small log segments make a smaller data folder.
  POSTGRES_INITDB_ARGS: '--no-sync --wal-segsize=1',
};

// A server that is ready asks for a password, or refuses this login because it has no TLS (28000).
// One that is still starting answers with another error.
const TAKES_LOGINS = /^R\0\0|^E.*\0C28000\0/s;

/** Passes once the server takes logins. */
export const takesLogins = <Port extends string>(
  port: Port,
  user: string,
  database: string,
): Check<Port> =>
  ready.tcp(port, { send: startupMessage({ user, database }), expect: TAKES_LOGINS });

// Clients and server each normalise a SCRAM password in their own way.
const normalised = is.must(
  'in Unicode form NFKC, without invisible characters',
  (value) =>
    value === String(value).normalize('NFKC') && !/[\p{DI}\u1680\u1806]/u.test(String(value)),
);

/** PostgreSQL, with private copies of its database for `box.isolate`. */
export const postgres = readyMade<'postgres', { postgres: 5432 }, SqlValues, SqlOptions>({
  name: 'postgres',
  image: 'postgres:18.6-alpine',
  ports: { postgres: 5432 },
  options: {
    user: is.line(
      is.maxBytes(63),
      is.never(/^pg_|^(public|none)$/, 'is a name that Postgres reserves'),
      is.never(/["'$\\]/, 'cannot hold quotes, "$" or a backslash, which initdb refuses'),
    ),
    password: is.line(is.maxBytes(99), normalised),
    database: is.all(is.databaseName, is.never(/^(template[01]$|servicebox_)/, 'is reserved')),
    args: is.args,
    migrations: migrationsRule,
    durable: is.flag,
    isolate: is.flag,
  },
  variables: { POSTGRES_USER: 'user', POSTGRES_PASSWORD: 'password', POSTGRES_DB: 'database' },
  server: ({
    user = 'test',
    password = 'test',
    database = 'test',
    args = [],
    durable,
    migrations,
  }) => ({
    command: ['postgres', ...(durable ? [] : FAST_FLAGS), ...args],
    env: {
      POSTGRES_USER: user,
      POSTGRES_PASSWORD: password,
      POSTGRES_DB: database,
      ...(!durable && FAST_ENV),
    },
    data: [HOME],
    state: 'files',
    ready: [takesLogins('postgres', user, database)],
    provides: (ports) => sqlValues('postgres', ports.postgres, { user, password }, database),
    init: migrations && ((init) => withMigrations(migrations, init)),
    isolate: postgresIsolation,
  }),
});
