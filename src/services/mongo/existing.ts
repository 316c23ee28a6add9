import { runOf } from '../existing/names.js';
import type { Admin, ServerKind } from '../existing/server.js';
import type { ServerUrl } from '../existing/url.js';
import { addressOf, type MaybeLogin } from '../factory/address.js';
import { hasCode, session, useOnce } from '../protocol/session.js';
import { authSourceIn, logIn, type Run, UNAUTHORIZED } from './client.js';
import { rolesIn } from './existing-roles.js';
import { connect, endTransactions, type MongoValues, usersDatabases } from './isolation.js';

/** A MongoDB server that is already there. With `replicaSet`, it must be a member of a set. */
export const existingMongo = (replicaSet: boolean): ServerKind<MongoValues> => ({
  schemes: ['mongodb'],
  defaultPort: 27017,
  provides: valuesOf,
  connect: (url, signal) =>
    session(url, async (wire) => {
      const values = valuesOf(url, url, '');
      return adminOf(await logIn(wire, values), values, replicaSet, signal);
    }),
});

function valuesOf(
  { user, password, path, query }: ServerUrl,
  place: Pick<ServerUrl, 'host' | 'port'>,
  given: unknown,
): MongoValues {
  const database = String(given ?? '');
  // Without `authSource`, a driver looks for the user in the database that the URL names.
  const added = [
    ...(user && !/[?&]authSource=/i.test(query)
      ? [`authSource=${encodeURIComponent(path || 'admin')}`]
      : []),
    ...(/[?&](directConnection|replicaSet)=/i.test(query) ? [] : ['directConnection=true']),
  ];
  const parameters = [query.slice(1), ...added].filter(Boolean).join('&');
  const login = { user, password };
  return {
    ...addressOf('mongodb', place, login, `/${database}?${parameters}`),
    ...login,
    database,
  };
}

function ignoreRefusal(error: unknown): undefined {
  if (!hasCode(error, UNAUTHORIZED)) throw error;
  return undefined;
}

function adminOf(run: Run, values: MongoValues, replicaSet: boolean, signal?: AbortSignal): Admin {
  // A run's user lives beside that of the URL, so both log in with the same parameters.
  const source = authSourceIn(values.url);
  /** Who may not list users has made none. */
  async function users(): Promise<string[]> {
    const reply = await run(source, { usersInfo: 1 }).catch(ignoreRefusal);
    return reply?.get('users')!.items.map((each) => each.get('user')!.text) ?? [];
  }
  /** A login is shown only the databases in which it has some right. */
  function exposedTo(login: MaybeLogin): Promise<string[]> {
    const own = connect({ ...values, user: login.user, password: login.password });
    return useOnce(own, usersDatabases, signal);
  }
  async function databases(): Promise<string[]> {
    const reply = await run('admin', { listDatabases: 1, nameOnly: true });
    return reply.get('databases')!.items.map((each) => each.get('name')!.text);
  }
  return {
    async create(name) {
      if (replicaSet && !(await run('admin', { hello: 1 })).get('setName'))
        throw new Error('The service asks for a replica set, and the server is not part of one.');
      // A database appears with its first write. This shows that the user may remove it.
      await run(name, { dropDatabase: 1 });
      return name;
    },
    exposedTo,
    async addUser(name, password) {
      if (await exposedTo({ user: undefined, password: undefined }).catch(ignoreRefusal))
        throw new Error('The server asks for no login. Start it with --auth, or use an empty one.');
      await run(source, { createUser: name, pwd: password, roles: rolesIn(name) });
      return name;
    },
    runs: async () =>
      [...(await databases()), ...(await users())].flatMap((name) => runOf(name) ?? []),
    async remove(owner, warn) {
      for (const name of (await databases()).filter((each) => runOf(each) === owner)) {
        // A user who may not end transactions waits for them in the drop.
        await endTransactions(run, name, warn).catch(ignoreRefusal);
        await run(name, { dropDatabase: 1 });
      }
      if ((await users()).includes(owner)) await run(source, { dropUser: owner });
    },
  };
}
