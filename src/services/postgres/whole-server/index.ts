// Resets a whole Postgres server. Each database has a baseline of its own, and is reset as a copy is.
import type { Difference } from '../../../contracts/servers.js';
import type { HookContext } from '../../../index.js';
import { after } from '../../../interpreters/system/clock.js';
import {
  nameIn,
  namedIn,
  type ServerStates,
  wholeServerIsolator,
} from '../../copies/whole-server.js';
import type { SqlValues } from '../../factory/address.js';
import type { WholeServer } from '../../factory/isolation.js';
import type { Sequences } from '../../factory/options.js';
import { connect, inDatabaseOnce, type PostgresClient } from '../client.js';
import { clone, copyProperties, oidOf } from '../databases.js';
import { postgresInspection } from '../inspection.js';
import { dropWithObstacles } from '../release.js';
import { openBaseline } from '../reset/baseline.js';
import { type Action, type Outcome, type Resetter, openResetter } from '../reset/resetter.js';
import { type Database, type Found, prepare, pristineTest, readFirstState } from './baselines.js';
import { type ServerState, withBaseline } from './baselines.js';
import { restoreShared, survey, type Survey } from './shared-state.js';

type Context = HookContext<unknown> & SqlValues;

const WATCH_INTERVAL = 250;

/** A statement that waits for all other sessions to leave a database, and so for ours. */
const WANTS_DATABASE = `SELECT FROM pg_stat_activity WHERE state = 'active' AND application_name <> 'servicebox'
  AND query ~* '(create|drop|alter)\\s+database' AND query_start < now() - interval '100 ms' AND backend_type = 'client backend'`;

function openStates(
  context: Context,
  warn: (message: string) => void,
  sequences?: Sequences,
): ServerStates<ServerState> {
  let admin = connect(context);
  let isPristine = pristineTest(context);
  /** The databases that come from a baseline, by their ids. `since` is where the log stood at their making. */
  const live = new Map<number, { baseline: string; since?: string; resetter?: Resetter }>();
  let stopWatching = (): void => {};

  function hangUp(oid: number): void {
    live.get(oid)?.resetter?.close();
    if (live.has(oid)) live.set(oid, { baseline: live.get(oid)!.baseline });
  }
  let isIdle = true;
  function watch(): void {
    const look = async (): Promise<void> => {
      const waiting = await admin.use((client) => client.query(WANTS_DATABASE)).catch(() => []);
      if (isIdle && waiting.length > 0) [...live.keys()].forEach(hangUp);
    };
    stopWatching = after(WATCH_INTERVAL, () => void (isIdle && look(), watch()), { unref: true });
  }
  function busy<A>(signal: AbortSignal, body: (client: PostgresClient) => Promise<A>): Promise<A> {
    isIdle = false;
    return admin.use(body, signal).finally(() => (isIdle = true));
  }

  function resetterFor({ oid, name }: Found): Resetter {
    const own = live.get(oid)!;
    if (own.resetter === undefined) {
      const baseline = openBaseline(context, own.baseline);
      const resetter = openResetter(context, name, own.since, baseline, warn, sequences);
      own.resetter = { ...resetter, close: () => (resetter.close(), baseline.close()) };
    }
    return own.resetter;
  }
  const run = (
    found: Found,
    { hasChanged }: Database,
    action: Action,
    depth: number,
    signal: AbortSignal,
  ): Promise<Outcome> | Outcome =>
    found.isOpen
      ? resetterFor(found).run(action, depth, signal, !hasChanged)
      : { undone: [], savedRows: false };

  /** A database that has been made since the last checkpoint has nothing to be compared with. */
  async function differences(
    newest: ServerState,
    depth: number,
    signal: AbortSignal,
  ): Promise<Difference[]> {
    const all: Difference[] = [];
    for (const found of (await busy(signal, survey)).databases) {
      const known = newest.databases.find(({ name }) => name === found.name);
      if (!found.isOpen || !known?.baseline || known.baseline !== live.get(found.oid)?.baseline)
        continue;
      const own = await resetterFor(found).differences(depth, signal, !known.hasChanged);
      all.push(...namedIn(found.name, context.database, own));
    }
    return all;
  }

  /** Drops a database, and makes the wanted one of that name if there is one. */
  async function replace(
    client: PostgresClient,
    name: string,
    wanted: Database | undefined,
  ): Promise<void> {
    await dropWithObstacles(client, context, name);
    if (wanted === undefined) return;
    await clone(client, wanted.baseline ?? 'template0', name);
    if (wanted.baseline) await client.query(copyProperties(wanted.baseline, name));
    else if (name === 'template1') await client.query('ALTER DATABASE template1 IS_TEMPLATE true');
    const [row] = await client.query(`SELECT ${oidOf(name)}, pg_current_wal_insert_lsn() - '0/0'`);
    if (wanted.baseline) live.set(Number(row![0]), { baseline: wanted.baseline, since: row![1]! });
  }

  /** Gives the server the databases of a state, whatever is in them. Resolves with a survey after that. */
  async function restoreDatabases(target: ServerState, signal: AbortSignal): Promise<Survey> {
    const now = await busy(signal, survey);
    const wrong = new Set(target.databases.map(({ name }) => name));
    for (const found of now.databases) {
      const wanted = target.databases.find(({ name }) => name === found.name);
      const isRight = wanted?.baseline
        ? wanted.baseline === live.get(found.oid)?.baseline
        : wanted && (await isPristine(found, now, signal));
      if (isRight) wrong.delete(found.name);
      else wrong.add(found.name);
    }
    if (wrong.size === 0) return now;
    for (const oid of live.keys()) {
      if (now.databases.some((found) => found.oid === oid && !wrong.has(found.name))) continue;
      hangUp(oid);
      live.delete(oid);
    }
    for (const name of wrong) {
      const work = (client: PostgresClient): Promise<void> =>
        replace(
          client,
          name,
          target.databases.find((each) => each.name === name),
        );
      if (name === 'postgres') admin = (admin.close(), connect(context));
      await (name === 'postgres'
        ? inDatabaseOnce(context, 'template1', signal, work)
        : busy(signal, work));
    }
    return busy(signal, survey);
  }

  return {
    first: (signal) =>
      busy(signal, async (client) => {
        const first = await readFirstState(client);
        const now = await survey(client);
        for (const found of now.databases) {
          const stored = first.databases.find(({ name }) => name === found.name);
          if (stored?.baseline)
            live.set(found.oid, { baseline: stored.baseline, since: now.position });
          else if (stored?.name === 'template1') isPristine = pristineTest(context, found);
        }
        watch();
        return first;
      }),
    async save(newest, depth, signal) {
      const [now, databases] = [await busy(signal, survey), [] as Database[]];
      for (const found of now.databases) {
        const known = newest.databases.find(
          ({ name, baseline }) =>
            name === found.name && baseline && baseline === live.get(found.oid)?.baseline,
        );
        if (known) {
          const { savedRows } = await run(found, known, 'checkpoint', depth, signal);
          databases.push({ ...known, hasChanged: known.hasChanged || savedRows });
        } else if (await isPristine(found, now, signal)) databases.push({ name: found.name });
        else {
          hangUp(found.oid);
          databases.push(
            await busy(signal, (client) => withBaseline(client, { ...context, signal }, found)),
          );
          live.set(found.oid, { baseline: databases.at(-1)!.baseline!, since: now.position });
        }
      }
      return { shared: now.shared, databases };
    },
    async restore(target, depth, signal, dropped) {
      const now = await restoreDatabases(target, signal);
      await busy(signal, (client) => restoreShared(client, now.shared, target.shared));
      const tables: string[] = [];
      for (const found of now.databases) {
        const wanted = target.databases.find(({ name }) => name === found.name);
        if (!wanted?.baseline) continue;
        const { undone } = await run(
          found,
          wanted,
          dropped ? 'dropCheckpoint' : 'reset',
          depth,
          signal,
        );
        tables.push(...undone.map((table) => nameIn(found.name, context.database, table)));
      }
      for (const { baseline } of dropped?.databases ?? []) {
        if (baseline && !target.databases.some((each) => each.baseline === baseline))
          await busy(signal, (client) => dropWithObstacles(client, context, baseline));
      }
      return tables;
    },
    inspect: (newest, depth) =>
      postgresInspection(context, undefined, ({ signal }) => differences(newest, depth, signal)),
    close() {
      stopWatching();
      admin.close();
      [...live.keys()].forEach(hangUp);
    },
  };
}

/** A copy starts from the shared server's files, which hold the baselines. */
export const wholePostgres = (sequences?: Sequences): WholeServer<Context, SqlValues> => ({
  isPreferred: true,
  prepare,
  open: (context, warn) => wholeServerIsolator(openStates(context, warn, sequences)),
});
