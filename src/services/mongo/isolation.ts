import { isolatorOf } from '../../contracts/servers.js';
import type { HookContext, Isolation } from '../../index.js';
import { lingering, OPEN_ON_PURPOSE } from '../copies/lingering.js';
import { changedMarks } from '../copies/marks.js';
import { takeTemplate } from '../copies/template.js';
import { copyName } from '../existing/names.js';
import { type Address, inDatabase, type MaybeLogin } from '../factory/address.js';
import { type ServerConnection, session } from '../protocol/session.js';
import { binary } from './bson.js';
import { logIn, type Run } from './client.js';
import { changeRoles } from './existing-roles.js';
import { differencesIn, keepDatabase } from './inspection.js';
import { restore, type Snapshot, takeSnapshot } from './snapshot.js';
import { readTemplate, writeTemplate } from './template.js';

/** What MongoDB provides. */
export type MongoValues = Address & MaybeLogin & { readonly database: string };

/** A connection that opens on first use. */
export const connect = (values: MongoValues): ServerConnection<Run> =>
  session(values, (wire) => logIn(wire, values));

/** A copy is a database, filled from a template. Checkpoints are kept in this process. */
export function mongoIsolation(
  named: string,
): Isolation<HookContext<unknown> & MongoValues, MongoValues> {
  return {
    prepare: (context) =>
      takeTemplate(connect(context), context.signal, async (run) => {
        if ((await transactionsIn(run, context.database)).length > 0) {
          throw new Error('init left a transaction open. Commit or abort it.');
        }
        await writeTemplate(run, context);
      }),
    open(context, warn) {
      const server = connect(context);
      const nameOf = (id: string): string => copyName(context, id, named);
      const changed = changedMarks();
      let template: Snapshot | undefined;
      const newest = async (run: Run, saved: readonly Snapshot[]): Promise<Snapshot> =>
        saved.at(-1) ?? (template ??= await readTemplate(run, context));
      const inCopy = <A>(
        id: string,
        signal: AbortSignal | undefined,
        step: (run: Run) => Promise<A>,
      ): Promise<A> =>
        server.use(async (run) => {
          await endTransactions(run, nameOf(id), warn);
          return step(run);
        }, signal);
      const reset = (
        id: string,
        signal: AbortSignal,
        saved: readonly Snapshot[],
      ): Promise<unknown> =>
        inCopy(id, signal, async (run) => restore(run, nameOf(id), await newest(run, saved)));
      const drop = (id: string): Promise<unknown> =>
        inCopy(id, undefined, async (run) => {
          await run(nameOf(id), { dropDatabase: 1 });
          await changeRoles(run, 'revokeRolesFromUser', context, nameOf(id));
        });

      return isolatorOf<MongoValues, Snapshot>({
        async create(id, signal) {
          try {
            await reset(id, signal, []);
            await server.use(
              (run) => changeRoles(run, 'grantRolesToUser', context, nameOf(id)),
              signal,
            );
          } catch (error) {
            await drop(id).catch(() => {});
            throw error;
          }
          return inDatabase(context, nameOf(id));
        },
        reset: (id, _copy, signal, saved) => reset(id, signal, saved),
        checkpoint: (id, _copy, signal, saved) =>
          inCopy(id, signal, async (run) =>
            takeSnapshot(run, nameOf(id), await newest(run, saved)),
          ),
        drop,
        inspect: (id, _copy, saved) => ({
          differences: ({ signal }) =>
            server.use(
              async (run) => differencesIn(run, nameOf(id), await newest(run, saved)),
              signal,
            ),
          keep: ({ signal }) => server.use((run) => keepDatabase(run, context, nameOf(id)), signal),
        }),
        writtenElsewhere: (signal) => server.use(writeCounts, signal).then(changed),
        close: () => server.close(),
      });
    },
  };
}

/** The databases that are neither ours nor the server's own. */
export async function usersDatabases(run: Run): Promise<string[]> {
  const listed = (await run('admin', { listDatabases: 1, nameOnly: true })).get('databases')!;
  return listed.items
    .map((each) => each.get('name')!.text)
    .filter((name) => !/^(servicebox_|(admin|config|local)$)/.test(name));
}

/** How many writes each of those has had. */
async function writeCounts(run: Run): Promise<[string, string][]> {
  const totals = [...(await run('admin', { top: 1 })).get('totals')!.fields];
  const countIn = (database: string): number =>
    totals
      .filter(([name]) => name.startsWith(`${database}.`))
      .flatMap(([, usage]) =>
        ['insert', 'update', 'remove'].map((kind) => usage.get(kind)!.get('count')!.number),
      )
      .reduce((sum, count) => sum + count, 0);
  return (await usersDatabases(run)).map((name) => [name, String(countIn(name))]);
}

/** The sessions whose transactions hold a lock on a database, whose name may be a pattern. */
async function transactionsIn(run: Run, database: string): Promise<{ id: string }[]> {
  const locks = (await run('admin', { lockInfo: 1 })).get('lockInfo')!.items;
  const ids = locks
    .filter((lock) => new RegExp(`, ${database}[.}]`).test(lock.get('resourceId')!.text))
    .flatMap((lock) => lock.get('granted')!.items)
    .flatMap(
      (holder) =>
        /(?:UUID\("|lsid: )([\da-f-]{36})/.exec(holder.get('debugInfo')?.text ?? '')?.[1] ?? [],
    );
  return [...new Set(ids)].map((id) => ({ id }));
}

/** Aborts the transactions in a database that do not end by themselves. */
export async function endTransactions(
  run: Run,
  database: string,
  warn: (message: string) => void,
): Promise<void> {
  const open = await lingering(() => transactionsIn(run, database), 250);
  if (open.length === 0) return;
  warn(
    `A transaction was left open on a copy, and is now aborted. Sessions: ${open.map(({ id }) => id).join(', ')}. ${OPEN_ON_PURPOSE}`,
  );
  const killSessions = open.map(({ id }) => ({
    id: binary(Buffer.from(id.replaceAll('-', ''), 'hex'), 4),
  }));
  await run('admin', { killSessions });
}
