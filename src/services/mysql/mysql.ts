import { THE_SECRET } from '../../algebra/secret.js';
import type { SqlValues } from '../factory/address.js';
import { serverFrom } from '../factory/definition.js';
import * as is from '../factory/option-rules.js';
import { sequencesRule, type SqlOptions } from '../factory/options.js';
import { readyMade, type Recipe } from '../factory/ready-made.js';
import { migrationsRule } from '../migrations/migrations.js';
import { mariadbServer, type MysqlDefinition, mysqlServer } from './definition.js';

type Ports = { mysql: 3306 };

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
  definition: MysqlDefinition,
  own: { image: string; fastFlags: readonly string[]; password: is.Rule },
): Recipe<Name, Ports, SqlValues, SqlOptions> {
  const prefix = name.toUpperCase();
  return {
    name,
    image: own.image,
    ports: { mysql: 3306 },
    protocol: definition.protocol,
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
      sequences: sequencesRule,
      durable: is.flag,
    },
    variables: {
      [`${prefix}_USER`]: 'user',
      [`${prefix}_PASSWORD`]: 'password',
      [`${prefix}_ROOT_PASSWORD`]: 'password',
      [`${prefix}_DATABASE`]: 'database',
    },
    server: ({
      user = 'test',
      password,
      database = 'test',
      args = [],
      durable,
      migrations,
      sequences,
    }) => ({
      ...serverFrom(
        definition,
        { user, password, localPassword: password, root: { password }, database, sequences },
        'mysql',
        migrations,
      ),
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
  recipe('mariadb', mariadbServer, {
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
  recipe('mysql', mysqlServer, {
    image: 'mysql:9.7.2',
    // With the binary log on, only root could create triggers and functions.
    fastFlags: ['--skip-log-bin', '--loose-innodb-redo-log-capacity=16M', '--loose-mysqlx=OFF'],
    // The limit is what the server's RSA key can carry at login.
    password: is.line(noQuotes, is.maxBytes(200)),
  }),
);
