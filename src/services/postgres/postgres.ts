import { type Check, ready } from '../../index.js';
import { THE_SECRET } from '../../internal.js';
import { DATA_PLACES } from '../data-places.js';
import { type SqlValues, sqlValues } from '../factory/address.js';
import type { SqlOptions } from '../factory/options.js';
import { readyMade } from '../factory/ready-made.js';
import * as is from '../factory/option-rules.js';
import { migrationsRule, withMigrations } from '../migrations/migrations.js';
import { authorityOf, serverIdentityOf } from './certificates.js';
import { PROBE_NAME, startupMessage } from './client.js';
import { existingPostgres } from './existing.js';
import { postgresIsolation } from './isolation.js';
import { localPostgres } from './local.js';
import { postgresMigrator } from './migrating.js';
import { IDENTITY, LOCAL_HOSTS, TLS_COMMAND, tlsSeed } from './tls.js';
import { wholePostgres } from './whole-server/index.js';

interface PostgresOptions extends SqlOptions {
  /** Serves TLS too, and provides the certificate of its authority as `ca`. Default: `false`. */
  readonly tls?: boolean;
}

type Values = SqlValues & { readonly ca?: string };

const HOME = DATA_PLACES.postgres.folders[0]!;

// Commits stay synchronous. That costs nothing without fsync, and a copy of the files misses no commit.
const FAST_FLAGS = ['-c', 'fsync=off', '-c', 'full_page_writes=off'];
const FAST_ENV = {
  // The default data folder differs between versions. One of our own works in all of them.
  PGDATA: `${HOME}/servicebox`,
  // Small log segments make a smaller data folder.
  POSTGRES_INITDB_ARGS: '--no-sync --wal-segsize=1',
};

/** Room for sixteen workers, each with its own pool and its app's. The table of locks grows with it. */
export const POSTGRES_TUNING = { max_connections: ['-c', 'max_connections=400'] };

// A server that is ready asks for a password, or refuses this login because it has no TLS (28000).
// One that is still starting answers with another error.
const TAKES_LOGINS = /^R\0\0|^E.*\0C28000\0/s;

/** Passes once the server takes logins. */
export const takesLogins = <Port extends string>(
  port: Port,
  user: string,
  database: string,
): Check<Port> =>
  ready.tcp(port, {
    send: startupMessage({ user, database, application_name: PROBE_NAME }),
    expect: TAKES_LOGINS,
  });

// Clients and server each normalise a SCRAM password in their own way.
const inNormalForm = is.must(
  'in Unicode form NFKC, without invisible characters',
  (value) =>
    value === String(value).normalize('NFKC') && !/[\p{DI}\u1680\u1806]/u.test(String(value)),
);

/**
 * PostgreSQL, with private copies of its database for `box.isolate`.
 *
 * @example
 * ```ts
 * import { postgres } from 'servicebox/services';
 *
 * const db = postgres({ name: 'db', migrations: { from: 'db/migrations' } });
 * ```
 */
export const postgres = readyMade<'postgres', { postgres: 5432 }, Values, PostgresOptions>({
  name: 'postgres',
  image: 'postgres:18.6-alpine',
  ports: { postgres: 5432 },
  protocol: 'postgres',
  options: {
    user: is.line(
      is.maxBytes(63),
      is.never(/^pg_|^(public|none)$/, 'is a name that Postgres reserves'),
      is.never(/["'$\\]/, 'cannot hold quotes, "$" or a backslash, which initdb refuses'),
    ),
    password: is.line(is.maxBytes(99), inNormalForm),
    database: is.all(is.databaseName, is.never(/^(template[01]$|servicebox_)/, 'is reserved')),
    args: is.args,
    migrations: migrationsRule,
    tls: is.flag,
    durable: is.flag,
  },
  conflicts: ({ image, user }) =>
    typeof image === 'string' &&
    /(^|\/)supabase\/postgres\b/.test(image) &&
    user !== 'supabase_admin'
      ? [
          `options.image: Supabase's image needs its own user and settings. Add user: 'supabase_admin', database: 'postgres', durable: true and args: ['-D', '/etc/postgresql'].`,
        ]
      : [],
  variables: { POSTGRES_USER: 'user', POSTGRES_PASSWORD: 'password', POSTGRES_DB: 'database' },
  server: ({
    user = 'test',
    password,
    database = 'test',
    args = [],
    durable,
    migrations,
    tls,
  }) => ({
    command: [...(tls ? TLS_COMMAND : ['postgres']), ...(durable ? [] : FAST_FLAGS), ...args],
    files: tls
      ? ({ alias, published }, secret) => {
          const hosts = new Set([...LOCAL_HOSTS, alias, published.postgres.host]);
          return [
            { to: IDENTITY, content: serverIdentityOf(tlsSeed(secret, password), [...hosts]) },
          ];
        }
      : undefined,
    env: {
      POSTGRES_USER: user,
      POSTGRES_PASSWORD: password ?? THE_SECRET,
      POSTGRES_DB: database,
      ...(!durable && FAST_ENV),
    },
    data: DATA_PLACES.postgres.folders,
    layout: FAST_ENV,
    state: 'files',
    ready: [takesLogins('postgres', user, database)],
    provides: (ports, _, secret) => ({
      ...sqlValues('postgres', ports.postgres, { user, password: password ?? secret }, database),
      ...(tls && { ca: authorityOf(tlsSeed(secret, password)) }),
    }),
    init:
      migrations &&
      ((init) => withMigrations(migrations, postgresMigrator({ user, database }), init)),
    isolate: postgresIsolation(database),
    whole: wholePostgres,
    tuning: POSTGRES_TUNING,
    local: (image) => localPostgres({ user, password, database }, image, tls),
    existing: { kind: existingPostgres, refused: tls ? ['tls'] : [] },
  }),
});
