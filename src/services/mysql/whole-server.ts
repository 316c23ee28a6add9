// Resets a whole MySQL or MariaDB server. Each database is saved and restored as a copy is.
import type { Difference } from '../../contracts/servers.js';
import type { HookContext } from '../../index.js';
import { hashOf } from '../../interpreters/system/files.js';
import { remembered } from '../../interpreters/system/lazy.js';
import { takeTemplate } from '../copies/template.js';
import { nameIn, namedIn, wholeServerIsolator } from '../copies/whole-server.js';
import type { SqlValues } from '../factory/address.js';
import type { WholeServer } from '../factory/isolation.js';
import type { Sequences } from '../factory/options.js';
import { type Accounts, restoreAccounts, saveAccounts } from './accounts.js';
import { enableStatistics, ownDdl, usersDatabases } from './activity.js';
import type { Snapshot } from './build.js';
import { logInOnce } from './client.js';
import { endTransactions } from './clients.js';
import type { Reached } from './counters.js';
import { differencesIn } from './differences.js';
import { LEAVE, mysqlInspector } from './inspection.js';
import { adminLogin, asAdmin } from './isolation.js';
import { type Checkpoint, Resetter } from './resetter.js';
import type { Saved } from './rows.js';
import { quoted } from './sql-text.js';
import type { Baseline } from './survey.js';
import { readManifest, recordsOf, type ServiceQuery, writeManifest } from './template.js';

type Context = HookContext<unknown> & SqlValues;
type Warn = (message: string) => void;

/** A state of a server. */
interface ServerState {
  readonly accounts: Accounts;
  readonly databases: ReadonlyMap<string, Checkpoint>;
}

/** The state after `init`, as the shared server stores it. */
interface Stored {
  readonly accounts: Accounts;
  readonly databases: readonly (Omit<Checkpoint, 'saved'> & {
    readonly saved: [string, Saved][];
  })[];
}

const manifestOf = (query: ServiceQuery): string => `${recordsOf(query)}.server_v1`;

const emptyDatabase = (database: string): Snapshot => ({
  schema: {
    database,
    options: '',
    names: { objects: [], namesakeColumns: [] },
    tables: [],
    definitions: [],
  },
  saved: new Map(),
});

/** Makes a database the current one, once no transaction is open in it. */
async function enter(
  query: ServiceQuery,
  name: string,
  warn: Warn,
  reached?: Reached,
): Promise<Resetter> {
  await endTransactions(query, name, warn);
  await query(`USE ${quoted(name)}`);
  return new Resetter(query, name, reached, `servicebox_saved_${hashOf(name)}`);
}

/** `baselines` has the statistics of each database, from when it equalled `newest`. */
async function save(
  query: ServiceQuery,
  newest: ServerState | undefined,
  depth: number,
  baselines: Map<string, Baseline>,
  warn: Warn,
): Promise<ServerState> {
  const databases = new Map<string, Checkpoint>();
  for (const name of await usersDatabases(query)) {
    const since = newest?.databases.get(name);
    const resetter = await enter(query, name, warn);
    const [checkpoint, baseline] = await resetter.save(
      since ?? emptyDatabase(name),
      depth,
      since && baselines.get(name),
    );
    databases.set(name, checkpoint);
    baselines.set(name, baseline);
  }
  await query(LEAVE);
  return { databases, accounts: await saveAccounts(query, depth, newest?.accounts) };
}

async function restore(
  query: ServiceQuery,
  target: ServerState,
  dropped: ServerState | undefined,
  baselines: Map<string, Baseline>,
  warn: Warn,
  reached: Map<string, Reached> | undefined,
): Promise<string[]> {
  const undone: string[] = [];
  const present = await usersDatabases(query);
  for (const name of present.filter((each) => !target.databases.has(each))) {
    await endTransactions(query, name, warn);
    await query(`DROP DATABASE ${quoted(name)}`);
  }
  for (const [name, snapshot] of target.databases) {
    if (!present.includes(name)) await query(`CREATE DATABASE ${quoted(name)}`);
    const since = dropped?.databases.get(name) ?? snapshot;
    const counters = reached && remembered(reached, name, (): Reached => new Map());
    const resetter = await enter(query, name, warn, counters);
    baselines.set(name, await resetter.restore(snapshot, since, baselines.get(name)));
    undone.push(...[...resetter.undone].map((table) => nameIn(name, query.database, table)));
  }
  const unneeded = [...(dropped?.databases.values() ?? [])].flatMap(({ made }) => made);
  await ownDdl(query, unneeded.length, () =>
    query.all(unneeded.map((table) => `DROP TABLE IF EXISTS ${table}`)),
  );
  await query(LEAVE);
  return undone;
}

async function differences(
  query: ServiceQuery,
  newest: ServerState,
  baselines: Map<string, Baseline>,
): Promise<Difference[]> {
  const all: Difference[] = [];
  for (const name of await usersDatabases(query)) {
    const since = newest.databases.get(name);
    await query(`USE ${quoted(name)}`);
    const own = await differencesIn(
      query,
      name,
      since ?? emptyDatabase(name),
      since && baselines.get(name),
    );
    all.push(...namedIn(name, query.database, own));
  }
  await query(LEAVE);
  return all;
}

/** A copy starts from the shared server's files, which hold the saved rows. */
export const wholeMysql = (
  rootPassword: string | undefined,
  sequences?: Sequences,
): WholeServer<Context, SqlValues> => ({
  prepare: (context) =>
    takeTemplate(asAdmin(context, rootPassword), context.signal, async (query) => {
      await enableStatistics(query);
      const { accounts, databases } = await save(query, undefined, 0, new Map(), () => {});
      const stored: Stored = {
        accounts,
        databases: [...databases.values()].map((each) => ({ ...each, saved: [...each.saved] })),
      };
      await writeManifest(query, manifestOf(query), stored);
    }),
  open(context, warn) {
    const admin = asAdmin(context, rootPassword);
    const reached = sequences === 'continue' ? new Map<string, Reached>() : undefined;
    // Statistics hold only for the connection that read them: another may reach a restarted server.
    const baselines = new WeakMap<ServiceQuery, Map<string, Baseline>>();
    const use = <A>(
      signal: AbortSignal,
      body: (query: ServiceQuery, known: Map<string, Baseline>) => Promise<A>,
    ): Promise<A> =>
      admin.use(async (query) => {
        if (!baselines.has(query))
          await enableStatistics(query).then(() => baselines.set(query, new Map()));
        return body(query, baselines.get(query)!);
      }, signal);
    const inspectionOf = mysqlInspector(context, adminLogin(context, rootPassword), admin, () =>
      asAdmin(context, rootPassword),
    );
    return wholeServerIsolator<SqlValues, ServerState>({
      first: (signal) =>
        use(signal, async (query) => {
          const { accounts, databases } = (await readManifest(query, manifestOf(query))) as Stored;
          return {
            accounts,
            databases: new Map(
              databases.map((each) => [
                each.schema.database,
                { ...each, saved: new Map(each.saved) },
              ]),
            ),
          };
        }),
      save: (newest, depth, signal) =>
        use(signal, (query, known) => save(query, newest, depth + 1, known, warn)),
      restore: (target, _depth, signal, dropped) =>
        use(signal, async (query, known) => {
          // Accounts come first, as a view cannot be made without its definer.
          if (await restoreAccounts(query, target.accounts)) await logInOnce(context, signal);
          return restore(query, target, dropped, known, warn, reached);
        }),
      inspect: (newest) =>
        inspectionOf(undefined, ({ signal }) =>
          use(signal, (query, known) => differences(query, newest, known)),
        ),
      close: admin.close,
    });
  },
});
