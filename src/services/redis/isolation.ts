import type { HookContext, Isolation } from '../../index.js';
import { isolatorOf, type StatelessIsolator } from '../../internal.js';
import { type Address, inDatabase, type MaybeLogin } from '../factory/address.js';
import { missingTemplate, takeTemplate } from '../copies/template.js';
import { lingering, namesOf } from '../copies/lingering.js';
import { type ServerConnection, session } from '../protocol/session.js';
import { type Call, logIn, occupiedDatabases } from './client.js';
import { FIRST_COPY, scriptsFor } from './own-records.js';
import { type CopyScripts, FULL, WIPED } from './scripts.js';

/** What Redis provides. `database` is the index that `url` selects. */
export type RedisValues = Address & MaybeLogin & { readonly database: number };

const FLUSHALL_HINT =
  'FLUSHALL removes the template and all copies. In tests, use FLUSHDB instead.';

const connect = (values: RedisValues): ServerConnection<Call> =>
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
    open: (context, warn) => isolatorOf(hooksOf(context, scriptsOf(context), warn)),
  };
}

function hooksOf(
  values: RedisValues,
  scripts: CopyScripts,
  warn: (message: string) => void,
): StatelessIsolator<RedisValues, void> {
  const server = connect(values);
  const clientsOf = async (database: number, signal?: AbortSignal): Promise<Client[]> =>
    clientsIn(await server.use((call) => call('CLIENT', 'LIST'), signal)).filter(
      (client) => client.database === database,
    );

  async function runOnCopy(
    script: string,
    id: string,
    database: number,
    depth: number,
    signal: AbortSignal,
  ): Promise<void> {
    const open = await lingering(
      async () => (await clientsOf(database, signal)).filter(({ inMulti }) => inMulti),
      250,
    );
    if (open.length > 0)
      warn(`A MULTI was left open on a copy. It was discarded by cutting off ${namesOf(open)}.`);
    const answer = await server.use(async (call) => {
      for (const client of open) await call('CLIENT', 'KILL', 'ID', client.id);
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
      const clients = await lingering(() => clientsOf(database), 250);
      if (clients.length > 0) {
        warn(
          `A copy was released with ${namesOf(clients)} still connected. Database ${database} stays out of use until they close.`,
        );
      }
      await server.use((call) =>
        call('EVAL', scripts.release, 0, id, database, saved.length, clients.length),
      );
    },
    close: () => server.close(),
  };
}

interface Client {
  readonly id: string;
  readonly name: string;
  readonly database: number;
  readonly inMulti: boolean;
}

/** Reads the reply to `CLIENT LIST`. */
function clientsIn(list: string): Client[] {
  return list.split('\n').map((line) => {
    const field = (name: string): string =>
      new RegExp(`(?:^| )${name}=(\\S*)`).exec(line)?.[1] ?? '';
    return {
      id: field('id'),
      name: `${field('name') || field('lib-name') || field('user')} from ${field('addr')}`,
      database: Number(field('db')),
      inMulti: field('flags').includes('x'),
    };
  });
}
