import { THE_SECRET } from '../../algebra/secret.js';
import type { CloseLoopback } from '../../algebra/tuning.js';
import { serverFrom } from '../factory/definition.js';
import * as is from '../factory/option-rules.js';
import { sequencesRule, type SqlOptions } from '../factory/options.js';
import { readyMade } from '../factory/ready-made.js';
import { migrationsRule } from '../migrations/migrations.js';
import { serverIdentityOf } from './certificates.js';
import { postgresServer, type PostgresValues } from './definition.js';
import { IDENTITY, LOCAL_HOSTS, TLS_COMMAND, tlsSeed } from './tls.js';

/** The options that `postgres` has beside those of every ready-made service. */
export interface PostgresOptions extends SqlOptions {
  /** Serves TLS too, and provides the certificate of its authority as `ca`. Default: `false`. */
  readonly tls?: boolean;
}

const HOME = postgresServer.dataPlaces.folders[0]!;

// Commits stay synchronous. That costs nothing without fsync, and a copy of the files misses no commit.
const FAST_FLAGS = ['-c', 'fsync=off', '-c', 'full_page_writes=off'];
const FAST_ENV = {
  // The default data folder differs between versions. One of our own works in all of them.
  PGDATA: `${HOME}/servicebox`,
  // Small log segments make a smaller data folder.
  POSTGRES_INITDB_ARGS: '--no-sync --wal-segsize=1',
};

/** The image trusts its own loopback. A spec that chooses how clients log in keeps its choice. */
const closeLoopback: CloseLoopback = (env) => {
  const { POSTGRES_INITDB_ARGS: args = '', POSTGRES_HOST_AUTH_METHOD: method } = env;
  if (method || /(^|\s)(-A|--auth[=\s]|--auth-host)/.test(args)) return env;
  return { ...env, POSTGRES_INITDB_ARGS: `${args} --auth-host=scram-sha-256`.trim() };
};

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
export const postgres = readyMade<'postgres', { postgres: 5432 }, PostgresValues, PostgresOptions>({
  name: 'postgres',
  image: 'postgres:18.6-alpine',
  ports: { postgres: 5432 },
  protocol: postgresServer.protocol,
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
    sequences: sequencesRule,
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
    sequences,
    tls,
  }) => ({
    ...serverFrom(
      postgresServer,
      { user, password, database, tls, sequences },
      'postgres',
      migrations,
    ),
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
    layout: FAST_ENV,
    closeLoopback,
    existing: { kind: postgresServer.provided, refused: tls ? ['tls'] : [] },
  }),
});
