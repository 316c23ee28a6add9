import { isolatorOf, type StatelessIsolator } from '../../contracts/servers.js';
import type { HookContext, Isolation } from '../../index.js';
import { lingering, namesOf } from '../copies/lingering.js';
import { changedMarks } from '../copies/marks.js';
import { missingTemplate, takeTemplate } from '../copies/template.js';
import { type Address, inDatabase, type MaybeLogin } from '../factory/address.js';
import { type ServerConnection, session } from '../protocol/session.js';
import { type Call, logIn, occupiedDatabases } from './client.js';
import { listClients, endTransactions } from './clients.js';
import { FIRST_COPY, RECORDS, scriptsFor } from './own-records.js';
import { type CopyScripts, FULL, WIPED } from './scripts.js';
import { listKeys } from './server-state.js';

/** What Redis provides. `database` is the index that `url` selects. */
export type RedisValues = Address & MaybeLogin & { readonly database: number };

const FLUSHALL_HINT =
  "FLUSHALL removes the template and all copies. In tests, use FLUSHDB instead, or isolate: 'server'.";

/** A connection that opens on first use. */
export const connect = (values: RedisValues): ServerConnection<Call> =>
  session(values, (wire) => logIn(wire, values));

type RedisIsolation = Isolation<HookContext<unknown> & RedisValues, RedisValues>;

/** A copy is one of `copies` numbered databases, filled from a template of database 0. */
export function redisIsolation(copies: number): RedisIsolation {
  if (copies > 0) return isolationWith(() => scriptsFor(copies));
  return {
    prepare() {},
    open() {
      throw new Error(
        `Copies use the databases from ${FIRST_COPY} up, and --databases in args allows too few. ` +
          'Remove that flag, or raise it.',
      );
    },
  };
}

/** Copies that some scripts make, in databases of their choice. */
export function isolationWith(scriptsOf: (values: RedisValues) => CopyScripts): RedisIsolation {
  return {
    prepare: (context) =>
      takeTemplate(connect(context), context.signal, async (call) => {
        if (Number(await call('EVAL', scriptsOf(context).prepare, 0)) < 0) throw missingTemplate();
      }),
    open: (context, warn) => isolatorOf(openHooks(context, scriptsOf(context), warn)),
  };
}

function openHooks(
  values: RedisValues,
  scripts: CopyScripts,
  warn: (message: string) => void,
): StatelessIsolator<RedisValues, void> {
  const server = connect(values);
  const changed = changedMarks();

  async function runOnCopy(
    script: string,
    id: string,
    database: number,
    depth: number,
    signal: AbortSignal,
  ): Promise<void> {
    const answer = await server.use(async (call) => {
      await endTransactions(call, warn, database);
      return Number(await call('EVAL', script, 0, id, database, depth));
    }, signal);
    if (answer < 0)
      throw new Error(`The server has lost the state that the copy goes back to. ${FLUSHALL_HINT}`);
  }

  return {
    create: (id, signal) =>
      server.use(async (call) => {
        // A client that an earlier test left behind could still write to its database.
        const occupied = await occupiedDatabases(call);
        const database = Number(await call('EVAL', scripts.claim, 0, id, occupied));
        if (database === WIPED) throw new Error(`${missingTemplate().message} ${FLUSHALL_HINT}`);
        if (database === FULL) throw new Error(scripts.whenFull);
        return inDatabase(values, database);
      }, signal),
    reset: (id, { database }, signal, saved) =>
      runOnCopy(scripts.reset, id, database, saved.length, signal),
    checkpoint: (id, { database }, signal, saved) =>
      runOnCopy(scripts.checkpoint, id, database, saved.length + 1, signal),
    async drop(id, { database }, saved) {
      const clients = await lingering(() => server.use((call) => listClients(call, database)), 250);
      if (clients.length > 0) {
        warn(
          `A copy was released with ${namesOf(clients)} still connected. Database ${database} stays out of use until they close.`,
        );
      }
      await server.use((call) =>
        call('EVAL', scripts.release, 0, id, database, saved.length, clients.length),
      );
    },
    async writtenElsewhere(signal) {
      const keys = await server.use((call) => listKeys(call, RECORDS), signal);
      // A key that has gone may only have expired.
      return changed(keys.map(({ place, digest }) => [place, digest])).map(
        (place) => place.split(' ')[0]!,
      );
    },
    close: () => server.close(),
  };
}
