import { loginOf } from '../factory/address.js';
import { serverFrom } from '../factory/definition.js';
import type { Durable, Flags, OptionalLogin } from '../factory/options.js';
import { readyMade } from '../factory/ready-made.js';
import type { Replacing } from '../factory/replaces.js';
import * as is from '../factory/option-rules.js';
import { commandMigrationsRule, type Migrations } from '../migrations/migrations.js';
import { mongoServer } from './definition.js';
import { writeAllToFiles } from './flush.js';
import { existingMongo } from './existing.js';
import type { MongoValues } from './isolation.js';

type CommandStep = Migrations & Required<Pick<Migrations, 'command'>>;

/** The options that `mongo` has beside those of every ready-made service. */
export interface MongoOptions extends Flags, Durable, OptionalLogin, Replacing {
  /** Default: `test`. */
  readonly database?: string;
  /** Runs a replica set of one, which transactions and change streams need. Default: `false`. */
  readonly replicaSet?: boolean;
  /** One step, or several in order. Each needs a `command`. They run before `init`. */
  readonly migrations?: CommandStep | readonly CommandStep[];
}

const SET = 'rs0';

// The image runs these scripts on a member that has no set yet, which refuses every write.
const isInitScript = (entry: unknown): boolean =>
  is.isObject(entry) && /^\/docker-entrypoint-initdb\.d(\/|$)/.test(String(entry.to));

/**
 * MongoDB, with a database of its own for each `box.isolate`.
 *
 * @example
 * ```ts
 * import { mongo } from 'servicebox/services';
 *
 * const db = mongo({ database: 'shop', replicaSet: true });
 * ```
 */
export const mongo = readyMade<'mongo', { mongo: 27017 }, MongoValues, MongoOptions>({
  name: 'mongo',
  image: 'mongo:7.0.40',
  ports: { mongo: 27017 },
  protocol: mongoServer.protocol,
  options: {
    user: is.line(),
    password: is.line(),
    database: is.databaseName,
    replicaSet: is.flag,
    args: is.args,
    migrations: commandMigrationsRule,
    durable: is.flag,
  },
  conflicts: (options) => [
    ...is.userWithoutPassword(options),
    ...(options.replicaSet && options.password !== undefined
      ? ['options.replicaSet cannot go with a password. Leave one of them out.']
      : []),
    ...(options.replicaSet && [options.files, options.mounts].flat().some(isInitScript)
      ? [
          'options.replicaSet cannot go with scripts in /docker-entrypoint-initdb.d, which run ' +
            'before the set can take writes. Use the option init.',
        ]
      : []),
  ],
  variables: { MONGO_INITDB_ROOT_USERNAME: 'user', MONGO_INITDB_ROOT_PASSWORD: 'password' },
  server({ database = 'test', replicaSet, args = [], durable, migrations, ...options }) {
    const login = loginOf(options);
    const set = replicaSet ? SET : undefined;
    return {
      ...serverFrom(
        mongoServer,
        { login, database, set, port: 27017, durable },
        'mongo',
        migrations,
      ),
      command: [...(replicaSet ? ['--replSet', SET] : []), ...args],
      env: {
        MONGO_INITDB_ROOT_USERNAME: login.user,
        MONGO_INITDB_ROOT_PASSWORD: login.password,
        MONGO_INITDB_DATABASE: database,
      },
      flush: writeAllToFiles,
      existing: { kind: existingMongo(replicaSet ?? false) },
    };
  },
});
