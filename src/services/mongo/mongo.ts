import { type Check, type Endpoint, ready } from '../../index.js';
import { DATA_PLACES } from '../data-places.js';
import { addressOf, loginOf, type MaybeLogin } from '../factory/address.js';
import type { Durable, Flags, OptionalLogin } from '../factory/options.js';
import { readyMade } from '../factory/ready-made.js';
import type { Replacing } from '../factory/replaces.js';
import * as is from '../factory/option-rules.js';
import {
  commandMigrationsRule,
  type Migrations,
  withMigrations,
} from '../migrations/migrations.js';
import { bytes } from '../protocol/bytes.js';
import { message } from './client.js';
import { writeAllToFiles } from './flush.js';
import { existingMongo } from './existing.js';
import { mongoIsolation, type MongoValues } from './isolation.js';
import { localMongo } from './local.js';
import { mongoMigrator } from './migrating.js';
import { wholeMongo } from './whole-server.js';

type CommandStep = Migrations & Required<Pick<Migrations, 'command'>>;

interface MongoOptions extends Flags, Durable, OptionalLogin, Replacing {
  /** Default: `test`. */
  readonly database?: string;
  /** Runs a replica set of one, which transactions and change streams need. Default: `false`. */
  readonly replicaSet?: boolean;
  /** One step, or several in order. Each needs a `command`. They run before `init`. */
  readonly migrations?: CommandStep | readonly CommandStep[];
}

const SET = 'rs0';

/** By default the journal takes 200 MB at once, which on a tmpfs is memory. */
export const MONGO_TUNING = {
  wiredTigerEngineConfigString: [
    '--wiredTigerEngineConfigString',
    'log=(file_max=10MB,prealloc=false)',
  ],
  diagnosticDataCollection: ['--setParameter', 'diagnosticDataCollectionEnabled=false'],
};

// Fields of a reply, as BSON has them: a type, a name and a value.
const PRIMARY = bytes([0x08], 'isWritablePrimary\0', [1]);
const OK = bytes([0x01], 'ok\0', [0, 0, 0, 0, 0, 0, 0xf0, 0x3f]);

/** Passes once the server takes writes. */
export const isPrimary = <Port extends string>(port: Port): Check<Port> =>
  ready.tcp(port, {
    send: message('admin', { hello: 1 }),
    expect: (reply) => Buffer.from(reply).includes(PRIMARY),
  });

/** This check initiates the set, since a set on tmpfs needs that again after each start. */
export const isInitiated = <Port extends string>(
  port: Port,
  set = SET,
  number = 27017,
): Check<Port> =>
  ready.tcp(port, {
    send: message('admin', {
      replSetInitiate: { _id: set, members: [{ _id: 0, host: `localhost:${number}` }] },
    }),
    expect: (reply) => [OK, 'AlreadyInitialized'].some((sign) => Buffer.from(reply).includes(sign)),
  });

/** Gives the values of a server at an endpoint. */
export function mongoValues(
  login: MaybeLogin,
  database: string,
  isSet: boolean,
): (endpoint: Pick<Endpoint, 'host' | 'port'>) => MongoValues {
  // A set names its member by an address that only the container itself can reach.
  const query = isSet ? '?directConnection=true' : login.user ? '?authSource=admin' : '';
  return (endpoint) => ({
    ...addressOf('mongodb', endpoint, login, `/${database}${query}`),
    ...login,
    database,
  });
}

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
  protocol: 'mongo',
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
    const valuesAt = mongoValues(login, database, replicaSet ?? false);
    const databases = mongoIsolation(database);
    return {
      command: [...(replicaSet ? ['--replSet', SET] : []), ...args],
      env: {
        MONGO_INITDB_ROOT_USERNAME: login.user,
        MONGO_INITDB_ROOT_PASSWORD: login.password,
        MONGO_INITDB_DATABASE: database,
      },
      data: DATA_PLACES.mongo.folders,
      flush: writeAllToFiles,
      state: durable ? 'files' : 'memory',
      ready: replicaSet ? [isInitiated('mongo'), isPrimary('mongo')] : [isPrimary('mongo')],
      provides: (ports) => valuesAt(ports.mongo),
      local: (image) =>
        localMongo(
          { ...login, set: replicaSet ? SET : undefined },
          isPrimary('mongo'),
          valuesAt,
          image,
        ),
      init: migrations && ((init) => withMigrations(migrations, mongoMigrator, init)),
      isolate: databases,
      whole: wholeMongo(database, databases),
      tuning: durable ? undefined : MONGO_TUNING,
      existing: { kind: existingMongo(replicaSet ?? false) },
    };
  },
});
