import { type Check, type HookContext, ready } from '../../index.js';
import { THE_SECRET } from '../../internal.js';
import { DATA_PLACES } from '../data-places.js';
import { type SqlValues, sqlValues } from '../factory/address.js';
import type { SqlOptions } from '../factory/options.js';
import { readyMade, type Recipe } from '../factory/ready-made.js';
import * as is from '../factory/option-rules.js';
import { migrationsRule, withMigrations } from '../migrations/migrations.js';
import { logInOnce } from './client.js';
import { existingMysql } from './existing.js';
import { mysqlIsolation } from './isolation.js';
import { localMysql } from './local.js';
import { mysqlMigrator } from './migrating.js';
import { wholeMysql } from './whole-server.js';

type Ports = { mysql: 3306 };

const PROTOCOL_VERSION = 10;

/** Passes once the server sends its greeting. */
export const sendsGreeting = <Port extends string>(port: Port): Check<Port> =>
  ready.tcp(port, { expect: (greeting) => greeting[4] === PROTOCOL_VERSION });

/** Makes the user's first login. */
export const hasLoggedIn = <Port extends string>(): Check<Port> =>
  ready.check((context: HookContext & SqlValues) => logInOnce(context, context.signal)) as never;

/** Room for sixteen workers, each with its own pool and its app's. */
export const MYSQL_TUNING = { max_connections: ['--max-connections=400'] };

/** Without this in the URL, mysql2 and the JDBC driver refuse a first login that is not over TLS. */
export const PUBLIC_KEY_QUERY = '?allowPublicKeyRetrieval=true';

// With these flags the log is still written at each commit, so a copy of the files misses no commit.
// A server ignores a "loose" flag that it does not know.
const FAST_FLAGS = ['--innodb-flush-log-at-trx-commit=2', '--loose-innodb-doublewrite=0'];

const noQuotes = is.never(
  /['"\\]/,
  "cannot hold quotes or backslashes: the image's start-up script does not escape them",
);

/** What the two servers share. Each image reads variables that start with its own name. */
function recipe<Name extends 'mysql' | 'mariadb'>(
  name: Name,
  own: { image: string; fastFlags: readonly string[]; password: is.Rule; query?: string },
): Recipe<Name, Ports, SqlValues, SqlOptions> {
  const prefix = name.toUpperCase();
  return {
    name,
    image: own.image,
    ports: { mysql: 3306 },
    protocol: 'mysql',
    readyTimeout: 120_000,
    options: {
      user: is.line(
        is.maxBytes(32),
        noQuotes,
        is.never(/ $/, 'cannot end in a space'),
        is.never(/@/, 'cannot hold "@", which breaks the definer of a stored routine'),
      ),
      password: own.password,
      database: is.all(
        is.databaseName,
        is.never(/^((mysql|sys|(information|performance)_schema)$|servicebox_)/i, 'is reserved'),
      ),
      args: is.args,
      migrations: migrationsRule,
      durable: is.flag,
    },
    variables: {
      [`${prefix}_USER`]: 'user',
      [`${prefix}_PASSWORD`]: 'password',
      [`${prefix}_ROOT_PASSWORD`]: 'password',
      [`${prefix}_DATABASE`]: 'database',
    },
    server: ({ user = 'test', password, database = 'test', args = [], durable, migrations }) => ({
      command: [...(durable ? [] : [...FAST_FLAGS, ...own.fastFlags]), ...args],
      env: {
        [`${prefix}_ROOT_PASSWORD`]: password ?? THE_SECRET,
        ...(password === '' && { MYSQL_ALLOW_EMPTY_PASSWORD: 'yes' }),
        [`${prefix}_DATABASE`]: database,
        ...(user !== 'root' && {
          [`${prefix}_USER`]: user,
          [`${prefix}_PASSWORD`]: password ?? THE_SECRET,
        }),
      },
      data: DATA_PLACES[name].folders,
      state: 'files',
      ready: [sendsGreeting('mysql'), ...(name === 'mysql' ? [hasLoggedIn<'mysql'>()] : [])],
      provides: (ports, _, secret) =>
        sqlValues(
          'mysql',
          ports.mysql,
          { user, password: password ?? secret },
          database,
          own.query,
        ),
      init:
        migrations &&
        ((init) => withMigrations(migrations, mysqlMigrator({ user, database }), init)),
      isolate: mysqlIsolation(password, database),
      whole: wholeMysql(password),
      tuning: MYSQL_TUNING,
      local: (image) => localMysql(name, { user, password, database }, own.query, image),
      existing: { kind: existingMysql(own.query) },
    }),
  };
}

/**
 * MariaDB, with private copies of its database for `box.isolate`.
 *
 * @example
 * ```ts
 * import { mariadb } from 'servicebox/services';
 *
 * const db = mariadb({ name: 'db', migrations: { from: 'db/migrations' } });
 * ```
 */
export const mariadb = readyMade(
  recipe('mariadb', {
    image: 'mariadb:12.3.2',
    fastFlags: ['--innodb-log-file-size=16M'],
    password: is.line(),
  }),
);

/**
 * MySQL, with private copies of its database for `box.isolate`.
 *
 * @example
 * ```ts
 * import { mysql } from 'servicebox/services';
 *
 * const db = mysql({ name: 'db', migrations: { from: 'db/migrations' } });
 * ```
 */
export const mysql = readyMade(
  recipe('mysql', {
    image: 'mysql:9.7.2',
    // With the binary log on, only root could create triggers and functions.
    fastFlags: ['--skip-log-bin', '--loose-innodb-redo-log-capacity=16M', '--loose-mysqlx=OFF'],
    query: PUBLIC_KEY_QUERY,
    // The limit is what the server's RSA key can carry at login.
    password: is.line(noQuotes, is.maxBytes(200)),
  }),
);
