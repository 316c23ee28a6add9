import type { Admin, ServerKind } from '../existing/server.js';
import { addressOf } from '../factory/address.js';
import { session } from '../protocol/session.js';
import { type Call, logIn, occupiedDatabases } from './client.js';
import { CREATE, OTHER_DATA, REMOVE, RUNS, scriptsOnExisting } from './existing-records.js';
import { isolationWith, type RedisValues } from './isolation.js';
import { FULL } from './scripts.js';

const NO_ROOM =
  'The server has too few databases that are empty and have no client. ' +
  'Release copies and close their clients, or raise its setting "databases".';

const NO_PERMISSIONS =
  'No user can be kept to one database, and a client that is given only a host and a port goes to 0. ' +
  'Use a server that holds no keys.';

/** A Redis or Valkey server that is already there. */
export const existingRedis: ServerKind<RedisValues> = {
  schemes: ['redis', 'valkey'],
  defaultPort: 6379,
  provides({ user, password, query }, endpoint, given) {
    const database = Number(given ?? 0);
    const login = { user: user ?? (password && 'default'), password };
    return { ...addressOf('redis', endpoint, login, `/${database}${query}`), ...login, database };
  },
  connect: (url) => session(url, async (wire) => adminOf(await logIn(wire, url))),
};

/** Copies on such a server. */
export const existingRedisIsolation = (): ReturnType<typeof isolationWith> =>
  isolationWith(({ database }) => scriptsOnExisting(database, NO_ROOM));

function adminOf(call: Call): Admin {
  return {
    async create(run) {
      const database = Number(await call('EVAL', CREATE, 0, run, await occupiedDatabases(call)));
      if (database === FULL) throw new Error(NO_ROOM);
      return database;
    },
    exposedTo: async () => (await call('EVAL', OTHER_DATA, 0)).split(' ').filter(Boolean),
    addUser: () => Promise.reject(new Error(NO_PERMISSIONS)),
    runs: async () => (await call('EVAL', RUNS, 0)).split(' ').filter(Boolean),
    remove: async (run) => void (await call('EVAL', REMOVE, 0, run, 'empty')),
    // A number does not say whose a database is, and somebody may have begun to use it since.
    async removeAbandoned(run, warn) {
      const left = await call('EVAL', REMOVE, 0, run, 'keep');
      if (left) warn(`The ended run ${run} left keys in these databases, which stay: ${left}.`);
    },
  };
}
