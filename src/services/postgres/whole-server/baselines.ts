import type { HookContext } from '../../../index.js';
import { takeTemplate } from '../../copies/template.js';
import type { SqlValues } from '../../factory/address.js';
import { connect, inDatabaseOnce, type PostgresClient } from '../client.js';
import { dropWithObstacles } from '../release.js';
import { openBaseline, runOwnDdl } from '../reset/baseline.js';
import { CREATE_LEDGER, DROP_LEDGER, OLDEST_VERSION } from '../reset/ledger.js';
import { replaceDefaults } from '../server-settings.js';
import { cloneOwnDatabase } from '../template.js';
import { IS_PRISTINE, type SharedState, survey, type Survey, writeFile } from './shared-state.js';

type Context = HookContext<unknown> & SqlValues;

/** A database. One of `initdb` has no baseline for as long as nothing is added to it. */
export interface Database {
  readonly name: string;
  readonly baseline?: string;
  /** True if a checkpoint holds more than the baseline. */
  readonly hasChanged?: boolean;
}

/** A state of a server. */
export interface ServerState {
  readonly shared: SharedState;
  readonly databases: readonly Database[];
}

/** The file in the data folder that has the state after `init`, as JSON. */
const FIRST_STATE = 'servicebox-server-1.json';
const BASELINE = 'servicebox_base_';

/** A database as it is now. */
export type Found = Survey['databases'][number];

/**
 * Gives the function that says whether a database is one of `initdb`, with nothing added. `known` is
 * `template1` at a time when it was.
 */
export function pristineTest(
  values: SqlValues,
  known?: Found,
): (found: Found, now: Survey, signal: AbortSignal) => Promise<boolean> {
  let pristineAt = known && `${known.oid} ${known.activity}`;
  return async ({ name, oid, activity }, now, signal) => {
    if (name === 'postgres') return name !== values.database && now.isPristine;
    if (name !== 'template1') return false;
    if (activity !== null && pristineAt === `${oid} ${activity}`) return true;
    const rows = await inDatabaseOnce(values, name, signal, (client) =>
      client.query(`SELECT WHERE ${IS_PRISTINE}`),
    );
    if (rows.length > 0) pristineAt = `${oid} ${activity}`;
    return rows.length > 0;
  };
}

/** Clones a database as it is now, without the ledger of an earlier baseline. */
export async function withBaseline(
  client: PostgresClient,
  context: Context,
  { name, oid, isOpen }: Found,
): Promise<Database> {
  const baseline = BASELINE + oid;
  await dropWithObstacles(client, context, baseline);
  if (isOpen)
    await inDatabaseOnce(context, name, context.signal, (own) => runOwnDdl(own, DROP_LEDGER));
  await cloneOwnDatabase(client, { ...context, database: name }, baseline);
  return { name, baseline };
}

/** Fills the ledger of a database that equals its baseline, which saves each worker's first reset that work. */
async function writeLedger(context: Context, { name, baseline }: Database): Promise<void> {
  const source = openBaseline(context, baseline);
  await inDatabaseOnce(context, name, context.signal, async (client) => {
    await runOwnDdl(client, CREATE_LEDGER);
    await source.seed(client, context.signal);
  }).finally(source.close);
}

/** Gives the shared server its baselines and ledgers, and stores its state. */
export const prepare = (context: Context): Promise<void> =>
  takeTemplate(connect(context), context.signal, async (client) => {
    await replaceDefaults(client).catch(() => {});
    const now = await survey(client);
    const isPristine = pristineTest(context);
    const databases: Database[] = [];
    for (const found of now.databases) {
      if (await isPristine(found, now, context.signal)) {
        databases.push({ name: found.name });
        continue;
      }
      const database = await withBaseline(client, context, found);
      databases.push(database);
      if (found.isOpen && client.version >= OLDEST_VERSION) await writeLedger(context, database);
    }
    await writeFile(
      client,
      FIRST_STATE,
      JSON.stringify({ shared: now.shared, databases } satisfies ServerState),
    );
  });

/** Reads the state that `prepare` stored. */
export const readFirstState = async (client: PostgresClient): Promise<ServerState> =>
  JSON.parse((await client.query(`SELECT pg_read_file('${FIRST_STATE}')`))[0]![0]!) as ServerState;
