import { type Check, type Endpoint, ready } from '../../index.js';
import { addressOf, loginOf, type MaybeLogin } from '../factory/address.js';
import { checkedDatabase, numberIn, unusable, variable } from '../factory/container-settings.js';
import type { ServerDefinition } from '../factory/definition.js';
import { bytes } from '../protocol/bytes.js';
import { message } from './client.js';
import { existingMongo } from './existing.js';
import { mongoIsolation, type MongoValues } from './isolation.js';
import { localMongo, PROGRAM } from './local.js';
import { mongoMigrator } from './migrating.js';
import { wholeMongo } from './whole-server.js';

interface Settings {
  readonly login: MaybeLogin;
  readonly database: string;
  /** The name of its replica set, if it is one. */
  readonly set: string | undefined;
  /** The port inside its container. */
  readonly port: number;
  readonly durable?: boolean | undefined;
}

/** By default the journal takes 200 MB at once, which on a tmpfs is memory. */
const TUNING = {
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
const isPrimary = <Port extends string>(port: Port): Check<Port> =>
  ready.tcp(port, {
    send: message('admin', { hello: 1 }),
    expect: (reply) => Buffer.from(reply).includes(PRIMARY),
  });

/** This check initiates the set, since a set on tmpfs needs that again after each start. */
const isInitiated = <Port extends string>(port: Port, set: string, number: number): Check<Port> =>
  ready.tcp(port, {
    send: message('admin', {
      replSetInitiate: { _id: set, members: [{ _id: 0, host: `localhost:${number}` }] },
    }),
    expect: (reply) => [OK, 'AlreadyInitialized'].some((sign) => Buffer.from(reply).includes(sign)),
  });

/** Gives the values of a server at an endpoint. */
function mongoValues(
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

/** MongoDB. */
export const mongoServer: ServerDefinition<Settings, MongoValues> = {
  name: 'mongo',
  protocol: 'mongo',
  images: /^mongo$/,
  clients: ['mongoose', 'mongodb', '@mikro-orm/mongodb'],
  program: PROGRAM,
  dataPlaces: {
    folders: ['/data/db', '/data/configdb'],
    flags: /--dbpath/,
    files: /^(WiredTiger|mongod\.lock)$/,
  },
  provided: existingMongo(false),

  readContainer(container) {
    const [user, password] = ['USERNAME', 'PASSWORD'].map((name) =>
      variable(container, `MONGO_INITDB_ROOT_${name}`),
    );
    const login = loginOf({ user, password });
    const database = checkedDatabase(
      variable(container, 'MONGO_INITDB_DATABASE') ?? 'test',
      'MONGO_INITDB_DATABASE',
    );
    const set = /--replSet[= ]([\w-]+)/.exec(container.command?.join(' ') ?? '')?.[1];
    if (set && password)
      throw unusable('It is a replica set with a password.', 'Leave one of them out for tests.');
    const port = numberIn(container.command, /\s--port[= ](\d+)/g) ?? 27017;
    return { settings: { login, database, set, port }, port };
  },

  offer({ login, database, set, port, durable }) {
    const provides = mongoValues(login, database, set !== undefined);
    const isolate = mongoIsolation(database);
    return {
      state: durable ? 'files' : 'memory',
      ready: (name) => (set ? [isInitiated(name, set, port), isPrimary(name)] : [isPrimary(name)]),
      provides,
      isolate,
      whole: wholeMongo(database, isolate),
      tuning: durable ? undefined : TUNING,
      local: (name, usualImage) =>
        localMongo({ ...login, set }, isPrimary(name), provides, usualImage),
      migrator: mongoMigrator,
    };
  },
};
