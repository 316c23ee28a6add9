import type { Difference } from '../../../contracts/servers.js';
import type { SqlValues } from '../../factory/address.js';
import type { Sequences } from '../../factory/options.js';
import { hasCode, session } from '../../protocol/session.js';
import { literal, logIn, type PostgresClient, requireSuperuser } from '../client.js';
import { type Baseline, runOwnDdl } from './baseline.js';
import { RESTORE_CATALOGS } from './catalogs.js';
import { DESCRIBE } from './describe.js';
import { DIFFERENCES, readDifferences } from './differences.js';
import { LARGE_TABLES } from './large-tables.js';
import { CREATE_LEDGER, OLDEST_VERSION, RELATIONS, ROWS, THIS_DATABASE } from './ledger.js';
import { RESTORE_ROWS } from './rows.js';
import { NEEDS_ROWS, SETTLE } from './settle.js';
import { PROPERTIES_ROW, STEPS } from './steps.js';
import {
  asArrays,
  findWrites,
  type LogReader,
  peekAtWrites,
  wornOf,
  type Writes,
} from './writes.js';

/** What can be asked of a resetter. They are the isolator's calls of the same names. */
export type Action = 'reset' | 'checkpoint' | 'dropCheckpoint';

/** What came of an action. */
export interface Outcome {
  /** The tables that it put back. */
  readonly undone: string[];
  /** True if it took a checkpoint that differs from the baseline. */
  readonly savedRows: boolean;
}

/** Resets one copy, over a connection of its own. */
export interface Resetter {
  /**
   * `depth` counts the copy's checkpoints, without one that this call takes or drops. `isUnchanged`
   * says that none of them differs from the baseline.
   */
  run(action: Action, depth: number, signal: AbortSignal, isUnchanged?: boolean): Promise<Outcome>;
  differences(depth: number, signal: AbortSignal, isUnchanged?: boolean): Promise<Difference[]>;
  close(): void;
}

/** A connection to the copy. */
interface CopyConnection extends LogReader {
  signed?: boolean;
  /** Whether the function of `differences` is there. */
  canCompare?: boolean;
  runs: number;
}

/** What a write of the app's, or autovacuum, can cause while a reset is under way: a duplicate key, an exclusion, a deadlock or a changed catalog row. */
const LOST_RACE = ['23505', '23P01', '40P01', 'XX000'];
/** A write that lands during a reset gets another round. From this one on, writers are locked out. */
const LOCKING_ROUND = 4;
const LAST_ROUND = 7;
const VACUUM_EVERY = 256;
const BUSIEST_CATALOGS = 'pg_class, pg_attribute, pg_type, pg_depend';

/** Nothing is done to the copy until the first call. `clonedAt` is where the log stood at its making. */
export function openResetter(
  values: SqlValues,
  database: string,
  clonedAt: string | undefined,
  baseline: Baseline,
  warn: (message: string) => void,
  sequences: Sequences = 'reset',
): Resetter {
  let firstPosition = clonedAt;
  const own = session<CopyConnection>(values, async (wire) => {
    const client = await logIn(wire, values, database);
    if (client.version < OLDEST_VERSION)
      throw new Error(`A reset needs Postgres ${OLDEST_VERSION} or later.`);
    await requireSuperuser(client, 'A reset');
    await client.query(`SET servicebox.sequences = ${literal(sequences)}`);
    const parts = [
      CREATE_LEDGER,
      DESCRIBE,
      RESTORE_ROWS,
      RESTORE_CATALOGS,
      LARGE_TABLES,
      STEPS,
      SETTLE,
    ];
    // Only the first connection may go on from the clone. An earlier one may have written since.
    const position = firstPosition;
    firstPosition = undefined;
    const lastTransaction = await runOwnDdl(client, parts.join(';\n'));
    return { client, position, lastTransaction, wear: new Map(), runs: 0 };
  });

  /** Where the log cannot tell what was written, the tables' signatures must. */
  async function sign(connection: CopyConnection, signal: AbortSignal): Promise<void> {
    if (!connection.signed) await baseline.sign(connection.client, signal);
    connection.signed = true;
  }

  /** Deals with these writes, and says whether there can have been no others meanwhile. */
  async function settle(
    connection: CopyConnection,
    saves: number | 'NULL',
    writes: Writes,
    forgotten: string,
    undone: Set<string>,
    signal: AbortSignal,
  ): Promise<boolean> {
    const { client, wear } = connection;
    const { written, position, lastEnded = 'NULL' } = writes;
    if (!written) await sign(connection, signal);
    const call = `SELECT to_jsonb(needed), transaction_id, quiet, to_json(undone)
      FROM pg_temp.settle(${saves}, ${asArrays(written)}, ${wornOf(written, wear)}, ${forgotten}, ${lastEnded})`;
    for (;;) {
      const [needed, transaction, quiet, names] = await client.query(call).then(
        ([row]) => row!,
        (error: Error) =>
          hasCode(error, NEEDS_ROWS) ? /\[.*\]/.exec(error.message)! : Promise.reject(error),
      );
      if (needed) {
        await baseline.load(client, needed, signal);
        continue;
      }
      connection.position = position;
      connection.lastTransaction = transaction ? Number(transaction) : undefined;
      for (const name of JSON.parse(names ?? '[]') as string[])
        undone.add(name.replace(/^public\./, ''));
      return quiet === 't';
    }
  }

  async function run(
    connection: CopyConnection,
    action: Action,
    depth: number,
    signal: AbortSignal,
    isUnchanged: boolean,
  ): Promise<Outcome> {
    const { client } = connection;
    // A call that was cut off may have left a checkpoint that its caller does not know of.
    const mayHaveMore = action === 'dropCheckpoint' || connection.runs === 0;
    connection.database ??= await openLedger(client, baseline, isUnchanged ? 0 : depth, signal);
    const [dropped] = mayHaveMore
      ? await client.query(`SELECT * FROM pg_temp.forget_checkpoints(${depth})`)
      : [];
    let forgotten = dropped?.map((each) => literal(each!)).join() ?? NOTHING;
    const [saves, undone] = [
      action === 'checkpoint' ? depth + 1 : ('NULL' as const),
      new Set<string>(),
    ];
    for (let round = 1, isSettled = false; ; round++) {
      const writes = await findWrites(connection, warn);
      if (isSettled && writes.written?.length === 0) {
        connection.position = writes.position;
        break;
      }
      const isLast = round >= LOCKING_ROUND || writes.written === undefined;
      const known = isLast ? { ...writes, written: undefined } : writes;
      try {
        if ((await settle(connection, saves, known, forgotten, undone, signal)) || isLast) break;
        [forgotten, isSettled] = [NOTHING, true];
      } catch (error) {
        if (round === LAST_ROUND || !hasCode(error, ...LOST_RACE)) throw error;
      }
    }
    if (++connection.runs % VACUUM_EVERY === 0) await tidy(connection);
    const saved = `SELECT FROM ${ROWS} WHERE born > 0 OR died IS NOT NULL LIMIT 1`;
    const savedRows = action === 'checkpoint' && (await client.query(saved)).length > 0;
    return { undone: [...undone], savedRows };
  }

  async function differences(
    connection: CopyConnection,
    depth: number,
    signal: AbortSignal,
  ): Promise<Difference[]> {
    const { client } = connection;
    connection.database ??= await openLedger(client, baseline, depth, signal);
    if (!connection.canCompare) await runOwnDdl(client, DIFFERENCES);
    connection.canCompare = true;
    const written = await peekAtWrites(connection);
    if (!written) await sign(connection, signal);
    return readDifferences(client, asArrays(written), (needed) =>
      baseline.load(client, needed, signal),
    );
  }

  return {
    run: (action, depth, signal, isUnchanged = false) =>
      own.use((connection) => run(connection, action, depth, signal, isUnchanged), signal),
    differences: (depth, signal, isUnchanged) =>
      own.use((connection) => differences(connection, isUnchanged ? 0 : depth, signal), signal),
    close: () => own.close(),
  };
}

const NOTHING = `'{}', '{}'`;

/** Keeps the ledger, the catalogs and the counts of wear from growing. */
async function tidy({ client, wear }: CopyConnection): Promise<void> {
  await client.query(`VACUUM (SKIP_LOCKED) ${ROWS}, ${RELATIONS}, ${BUSIEST_CATALOGS}`);
  const gone = `SELECT f FROM unnest('{${[...wear.keys()].join()}}'::oid[]) f WHERE pg_filenode_relation(0, f) IS NULL`;
  for (const [file] of await client.query(gone)) wear.delete(Number(file));
}

/** Fills the ledger if it is new, and returns the id of the database. */
async function openLedger(
  client: PostgresClient,
  baseline: Baseline,
  depth: number,
  signal: AbortSignal,
): Promise<number> {
  const [state] = await client.query(
    `SELECT ${THIS_DATABASE}, EXISTS (SELECT FROM ${ROWS} WHERE ${PROPERTIES_ROW})`,
  );
  const [database, filled] = state!;
  if (filled === 'f') {
    if (depth > 0)
      throw new Error(
        "The copy's checkpoints were lost when its server restarted, or its database was dropped. Take a new copy.",
      );
    await baseline.seed(client, signal);
  }
  return Number(database);
}
