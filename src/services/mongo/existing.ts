import { runOf } from '../existing/names.js';
import type { Admin, ServerKind } from '../existing/server.js';
import type { ServerUrl } from '../existing/url.js';
import { addressOf } from '../factory/address.js';
import { hasCode, session } from '../protocol/session.js';
import { logIn, type Run, UNAUTHORIZED } from './client.js';
import { endTransactions, type MongoValues } from './isolation.js';

/** A MongoDB server that is already there. With `replicaSet`, it must be a member of a set. */
export const existingMongo = (replicaSet: boolean): ServerKind<MongoValues> => ({
  schemes: ['mongodb'],
  defaultPort: 27017,
  provides: valuesOf,
  connect: (url) =>
    session(url, async (wire) => adminOf(await logIn(wire, valuesOf(url, url, '')), replicaSet)),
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

function adminOf(run: Run, replicaSet: boolean): Admin {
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
    runs: async () => (await databases()).flatMap((name) => runOf(name) ?? []),
    async remove(owner, warn) {
      for (const name of (await databases()).filter((each) => runOf(each) === owner)) {
        // A user who may not end transactions waits for them in the drop.
        await endTransactions(run, name, warn).catch((error: unknown) => {
          if (!hasCode(error, UNAUTHORIZED)) throw error;
        });
        await run(name, { dropDatabase: 1 });
      }
    },
  };
}
