import { type Check, type Endpoint, ready } from '../../index.js';
import { addressOf, loginOf } from '../factory/address.js';
import type { Durable, Flags, Isolated, OptionalLogin } from '../factory/options.js';
import { readyMade } from '../factory/ready-made.js';
import * as is from '../factory/option-rules.js';
import {
  commandMigrationsRule,
  type Migrations,
  withMigrations,
} from '../migrations/migrations.js';
import { bytes } from '../protocol/bytes.js';
import { message } from './client.js';
import { existingMongo } from './existing.js';
import { mongoIsolation, type MongoValues } from './isolation.js';
import { localMongo } from './local.js';
import { mongoMigrator } from './migrating.js';

interface MongoOptions extends Flags, Durable, Isolated, OptionalLogin {
  /** Default: `test`. */
  readonly database?: string;
  /** Runs a replica set of one, which transactions and change streams need. Default: `false`. */
  readonly replicaSet?: boolean;
  /** One step, or several in order. Each needs a `command`. They run before `init`. */
  readonly migrations?: Required<Migrations> | readonly Required<Migrations>[];
}

const SET = 'rs0';

// Fields of a reply, as BSON has them: a type, a name and a value.
const PRIMARY = bytes([0x08], 'isWritablePrimary\0', [1]);
const OK = bytes([0x01], 'ok\0', [0, 0, 0, 0, 0, 0, 0xf0, 0x3f]);

const isPrimary = (): Check<'mongo'> =>
  ready.tcp('mongo', {
    send: message('admin', { hello: 1 }),
    expect: (reply) => Buffer.from(reply).includes(PRIMARY),
  });

// The ready check initiates the set, since a set on tmpfs needs that again after each start.
const isInitiated = (): Check<'mongo'> =>
  ready.tcp('mongo', {
    send: message('admin', {
      replSetInitiate: { _id: SET, members: [{ _id: 0, host: 'localhost:27017' }] },
    }),
    expect: (reply) => [OK, 'AlreadyInitialized'].some((sign) => Buffer.from(reply).includes(sign)),
  });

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
  options: {
    user: is.line(),
    password: is.line(),
    database: is.databaseName,
    replicaSet: is.flag,
    args: is.args,
    migrations: commandMigrationsRule,
    durable: is.flag,
    isolate: is.flag,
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
    // A set names its member by an address that only the container itself can reach.
    const query = replicaSet ? '?directConnection=true' : login.user ? '?authSource=admin' : '';
    const valuesAt = (endpoint: Endpoint): MongoValues => ({
      ...addressOf('mongodb', endpoint, login, `/${database}${query}`),
      ...login,
      database,
    });
    return {
      command: [...(replicaSet ? ['--replSet', SET] : []), ...args],
      env: {
        MONGO_INITDB_ROOT_USERNAME: login.user,
        MONGO_INITDB_ROOT_PASSWORD: login.password,
        MONGO_INITDB_DATABASE: database,
      },
      data: ['/data/db', '/data/configdb'],
      state: durable ? 'files' : 'memory',
      ready: replicaSet ? [isInitiated(), isPrimary()] : [isPrimary()],
      provides: (ports) => valuesAt(ports.mongo),
      local: (image) =>
        localMongo({ ...login, set: replicaSet ? SET : undefined }, isPrimary(), valuesAt, image),
      init: migrations && ((init) => withMigrations(migrations, mongoMigrator, init)),
      isolate: mongoIsolation(database),
      existing: { kind: existingMongo(replicaSet ?? false) },
    };
  },
});
