import { type Check, ready } from '../index.js';
import { type Address, type MaybeLogin, addressOf, loginOf } from './recipe/address.js';
import type { Durable, Flags, OptionalLogin } from './recipe/options.js';
import { readyMade } from './recipe/ready-made.js';
import * as is from './recipe/rules.js';
import { bytes, littleEndian } from './wire/bytes.js';

interface MongoOptions extends Flags, Durable, OptionalLogin {
  /** Default: `test`. */
  readonly database?: string;
  /** Runs a replica set of one, which transactions and change streams need. Default: `false`. */
  readonly replicaSet?: boolean;
}

type Values = Address & MaybeLogin & { readonly database: string };

const OP_MSG = 2013;
const SET = 'rs0';

// Fields of a reply, as BSON has them: a type, a name and a value.
const PRIMARY = bytes([0x08], 'isWritablePrimary\0', [1]);
const OK = bytes([0x01], 'ok\0', [0, 0, 0, 0, 0, 0, 0xf0, 0x3f]);

const isPrimary = (): Check<'mongo'> =>
  ready.tcp('mongo', {
    send: adminCommand({ hello: 1 }),
    expect: (reply) => Buffer.from(reply).includes(PRIMARY),
  });

// It is part of the check, as a set on tmpfs needs it again after each start.
const isInitiated = (): Check<'mongo'> =>
  ready.tcp('mongo', {
    send: adminCommand({
      replSetInitiate: { _id: SET, members: [{ _id: 0, host: 'localhost:27017' }] },
    }),
    expect: (reply) => [OK, 'AlreadyInitialized'].some((sign) => Buffer.from(reply).includes(sign)),
  });

/** MongoDB. */
export const mongo = readyMade<'mongo', { mongo: 27017 }, Values, MongoOptions>({
  name: 'mongo',
  image: 'mongo:7.0.40',
  ports: { mongo: 27017 },
  options: {
    user: is.line(is.needsPassword),
    password: is.line(),
    database: is.databaseName,
    replicaSet: is.all(
      is.flag,
      (on, { password }) =>
        on === true && password !== undefined && 'cannot go with a password. Leave one of them out',
    ),
    args: is.args,
    durable: is.flag,
  },
  variables: { MONGO_INITDB_ROOT_USERNAME: 'user', MONGO_INITDB_ROOT_PASSWORD: 'password' },
  server({ database = 'test', replicaSet, args = [], durable, ...options }) {
    const login = loginOf(options);
    // A set names its member by an address that only the container itself can reach.
    const query = replicaSet ? '?directConnection=true' : login.user ? '?authSource=admin' : '';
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
      provides: (ports) => ({
        ...addressOf('mongodb', ports.mongo, login, `/${database}${query}`),
        ...login,
        database,
      }),
    };
  },
});

function adminCommand(command: object): Buffer {
  const [requestId, responseTo, flags, bodySection] = [1, 0, 0, 0];
  const header = [requestId, responseTo, OP_MSG, flags].map((field) => littleEndian(field, 4));
  return sized(bytes(...header, [bodySection], bson({ ...command, $db: 'admin' })));
}

/** BSON for small whole numbers, strings, lists and objects. */
function bson(document: object): Buffer {
  const fields = Object.entries(document).map(([name, value]: [string, unknown]) => {
    if (typeof value === 'number') return bytes([0x10], `${name}\0`, littleEndian(value, 4));
    if (typeof value !== 'string') {
      return bytes([Array.isArray(value) ? 0x04 : 0x03], `${name}\0`, bson(value as object));
    }
    return bytes([0x02], `${name}\0`, littleEndian(Buffer.byteLength(value) + 1, 4), `${value}\0`);
  });
  return sized(bytes(...fields, [0]));
}

const sized = (body: Buffer): Buffer => bytes(littleEndian(body.length + 4, 4), body);
