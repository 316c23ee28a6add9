import type { Difference } from '../../contracts/servers.js';
import type { HookContext, Isolation } from '../../index.js';
import { nameIn, namedIn, wholeServerIsolator } from '../copies/whole-server.js';
import type { WholeServer } from '../factory/isolation.js';
import { useOnce } from '../protocol/session.js';
import { encode, type Value } from './bson.js';
import { readAll, type Run } from './client.js';
import { differencesIn, keepDatabase } from './inspection.js';
import { connect, endTransactions, type MongoValues, usersDatabases } from './isolation.js';
import { restore, type Snapshot, takeSnapshot } from './snapshot.js';
import { load, readTemplate, snapshotIn, store } from './template.js';

type Context = HookContext<unknown> & MongoValues;

interface Accounts {
  readonly users: readonly Value[];
  readonly roles: readonly Value[];
}

/** A state of a server. */
interface ServerState extends Accounts {
  readonly databases: ReadonlyMap<string, Snapshot>;
}

/** The collection in which the shared server keeps its state after `init`, but for the template's part. */
const STATE = 'server_v1';
const ANY_DATABASE = '(?!(?:admin|config|local)[.}])[^.}]+';

async function readAccounts(run: Run): Promise<Accounts> {
  const find = (name: string): Promise<Value[]> =>
    readAll(run, 'admin', { find: `system.${name}`, sort: { _id: 1 } });
  const [users, roles] = await Promise.all([find('users'), find('roles')]);
  return { users, roles };
}

async function readState(run: Run, earlier?: ServerState, except?: string): Promise<ServerState> {
  const databases = new Map<string, Snapshot>();
  for (const name of await usersDatabases(run))
    if (name !== except)
      databases.set(name, await takeSnapshot(run, name, earlier?.databases.get(name)));
  return { ...(await readAccounts(run)), databases };
}

/** Replaces all users and roles in the way that `mongorestore` does. */
async function restoreAccounts(
  run: Run,
  present: Accounts,
  { users, roles }: Accounts,
): Promise<void> {
  if (encode([present.users, present.roles]).data.equals(encode([users, roles]).data)) return;
  for (const [name, documents] of Object.entries({ users, roles })) {
    await run('admin', { create: `servicebox_${name}` });
    if (documents.length > 0) await run('admin', { insert: `servicebox_${name}`, documents });
  }
  const sources = {
    tempUsersCollection: 'admin.servicebox_users',
    tempRolesCollection: 'admin.servicebox_roles',
  };
  await run('admin', { _mergeAuthzCollections: 1, ...sources, drop: true, db: '' });
  for (const name of ['users', 'roles']) await run('admin', { drop: `servicebox_${name}` });
}

/** Resolves with the databases that it dropped, and the collections that it put back. */
async function restoreState(run: Run, target: ServerState, own: string): Promise<string[]> {
  const [present, accounts] = await Promise.all([usersDatabases(run), readAccounts(run)]);
  const undone = present.filter((name) => !target.databases.has(name));
  for (const name of undone) await run(name, { dropDatabase: 1 });
  for (const [name, snapshot] of target.databases)
    undone.push(...(await restore(run, name, snapshot)).map((each) => nameIn(name, own, each)));
  await restoreAccounts(run, accounts, target);
  return undone;
}

/** The differences in each database, by its name. */
async function differences(
  run: Run,
  { databases }: ServerState,
): Promise<[string, Difference[]][]> {
  const all: [string, Difference[]][] = [];
  for (const name of new Set([...databases.keys(), ...(await usersDatabases(run))]))
    all.push([name, await differencesIn(run, name, databases.get(name))]);
  return all;
}

function once<A>(context: Context, body: (run: Run) => Promise<A>): Promise<A> {
  return useOnce(connect(context), body, context.signal);
}

/** A copy starts empty, and gets its documents from this process. `named` is the spec's database. */
export const wholeMongo = (
  named: string,
  databases: Isolation<Context, MongoValues>,
): WholeServer<Context, MongoValues, ServerState> => ({
  async prepare(context) {
    await databases.prepare!(context);
    // A kept server's template is migrated by itself. Its other databases hold a developer's documents by then.
    if (context.database !== named) return;
    await once(context, async (run) =>
      store(run, context, STATE, await readState(run, undefined, named)),
    );
  },
  read: (context) =>
    once(context, async (run) => {
      const stored = await load(run, context, STATE);
      if (stored === undefined) return undefined;
      const others = [...stored.get('databases')!.fields].map(
        ([name, each]) => [name, snapshotIn(each)] as const,
      );
      const all = new Map([[named, await readTemplate(run, context)], ...others]);
      return {
        users: stored.get('users')!.items,
        roles: stored.get('roles')!.items,
        databases: all,
      };
    }),
  open(context, warn, state) {
    const server = connect(context);
    const isOurs = (user: Value): boolean => user.get('_id')!.text === `admin.${context.user}`;
    const quietly = <A>(signal: AbortSignal, body: (run: Run) => Promise<A>): Promise<A> =>
      server.use((run) => endTransactions(run, ANY_DATABASE, warn).then(() => body(run)), signal);
    return wholeServerIsolator<MongoValues, ServerState>({
      first: (signal) =>
        server.use(async (run) => {
          if (state === undefined) return readState(run);
          // Each server gives our own user another id, and would log it out if that changed.
          const ours = (await readAccounts(run)).users.find(isOurs);
          const first = {
            ...state,
            users: state.users.map((user) => (ours && isOurs(user) ? ours : user)),
          };
          await restoreState(run, first, named);
          return first;
        }, signal),
      save: (newest, _depth, signal) => quietly(signal, (run) => readState(run, newest)),
      restore: (target, _depth, signal) =>
        quietly(signal, (run) => restoreState(run, target, named)),
      inspect: (newest) => ({
        differences: async ({ signal }) =>
          (await server.use((run) => differences(run, newest), signal)).flatMap(([name, found]) =>
            namedIn(name, named, found),
          ),
        // An app may name its own database.
        keep: ({ signal }) =>
          server.use(async (run) => {
            const written = (await differences(run, newest)).find(([, found]) => found.length > 0);
            return keepDatabase(run, context, written?.[0] ?? named);
          }, signal),
      }),
      close: server.close,
    });
  },
});
