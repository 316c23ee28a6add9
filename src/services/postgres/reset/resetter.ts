import type { SqlValues } from '../../factory/address.js';
import { hasCode, type Rows, session } from '../../protocol/session.js';
import { OPEN_ON_PURPOSE } from '../../copies/lingering.js';
import { literal, logIn, type PostgresClient, requireSuperuser } from '../client.js';
import { CLIENT_COLUMNS, describeClients, clientsThatStay } from '../clients.js';
import { rollBackPrepared } from '../release.js';
import { type Baseline, runOwnDdl } from './baseline.js';
import { RESTORE_CATALOGS } from './catalogs.js';
import { DESCRIBE } from './describe.js';
import { CREATE_LEDGER, RELATIONS, RESUME_NUMBERS, ROWS, THIS_DATABASE } from './ledger.js';
import { RESTORE_ROWS } from './rows.js';
import { AT_WORK, PROPERTIES_ROW, STEPS } from './steps.js';
import { NEWEST_KNOWN_VERSION, type Written, writtenIn } from './wal.js';

/** What can be asked of a resetter. They are the isolator's calls of the same names. */
export type Action = 'reset' | 'checkpoint' | 'dropCheckpoint';

/** Resets one copy, over a connection of its own. */
export interface Resetter {
  /**
   * `depth` counts the copy's checkpoints, without one that this call takes or drops. `isUnchanged`
   * says that none of them differs from the baseline. Resolves with true if it took a checkpoint that does.
   */
  run(action: Action, depth: number, signal: AbortSignal, isUnchanged?: boolean): Promise<boolean>;
  close(): void;
}

/** A connection to the copy. Without a position in the log, its next call compares everything. */
interface CopyConnection {
  readonly client: PostgresClient;
  database?: number;
  /** The position in the log up to which all writes have been dealt with. */
  position?: string;
  lastTransaction?: number;
  signed?: boolean;
  runs: number;
}

const DEADLOCK = '40P01';
const ATTEMPTS = 3;
/** With more pages written to than this, a table is compared whole. */
const MANY_PAGES = 100;
const VACUUM_EVERY = 256;

/** Nothing is done to the copy until the first call. `clonedAt` is where the log stood at its making. */
export function resetterOf(
  values: SqlValues,
  database: string,
  clonedAt: string | undefined,
  baseline: Baseline,
  warn: (message: string) => void,
): Resetter {
  let firstPosition = clonedAt;
  const own = session<CopyConnection>(values, async (wire) => {
    const client = await logIn(wire, values, database);
    if (client.version < 13) throw new Error('A reset needs Postgres 13 or later.');
    await requireSuperuser(client, 'A reset');
    const parts = [CREATE_LEDGER, DESCRIBE, RESTORE_ROWS, RESTORE_CATALOGS, STEPS];
    // Only the first connection may go on from the clone. An earlier one may have written since.
    const position = firstPosition;
    firstPosition = undefined;
    return {
      client,
      position,
      lastTransaction: await runOwnDdl(client, parts.join(';\n')),
      runs: 0,
    };
  });

  async function run(
    connection: CopyConnection,
    action: Action,
    depth: number,
    signal: AbortSignal,
    isUnchanged: boolean,
  ): Promise<boolean> {
    const { client } = connection;
    // A call that was cut off may have left a checkpoint that its caller does not know of.
    const mayHaveMore = action === 'dropCheckpoint' || connection.database === undefined;
    connection.database ??= await openLedger(client, baseline, isUnchanged ? 0 : depth, signal);
    const { written, position } = await findWrites(connection, warn);
    if (!written && !connection.signed) {
      await baseline.sign(client, signal);
      connection.signed = true;
    }
    const forgotten = mayHaveMore
      ? (await client.query(`SELECT pg_temp.forget_checkpoints(${depth})`))[0]![0]!
      : '{}';
    const settle = `SELECT * FROM pg_temp.settle(${action === 'checkpoint' ? depth + 1 : 'NULL'},
      ${asArrays(written)}, ${literal(forgotten)})`;
    for (;;) {
      const [needed, transaction] = (await despiteDeadlock(client, settle))[0]!;
      if (!needed) {
        connection.position = position;
        connection.lastTransaction = transaction ? Number(transaction) : undefined;
        break;
      }
      await baseline.load(client, needed, signal);
    }
    if (++connection.runs % VACUUM_EVERY === 0)
      await client.query(`VACUUM (SKIP_LOCKED) ${ROWS}, ${RELATIONS}, ${BUSIEST_CATALOGS}`);
    if (action !== 'checkpoint' || connection.lastTransaction === undefined) return false;
    return (
      (await client.query(`SELECT FROM ${ROWS} WHERE born > 0 OR died IS NOT NULL LIMIT 1`))
        .length > 0
    );
  }

  return {
    run: (action, depth, signal, isUnchanged = false) =>
      own.use((connection) => run(connection, action, depth, signal, isUnchanged), signal),
    close: () => own.close(),
  };
}

const BUSIEST_CATALOGS = 'pg_class, pg_attribute, pg_type, pg_depend';

/** Fills the ledger if it is new, and returns the id of the database. */
async function openLedger(
  client: PostgresClient,
  baseline: Baseline,
  depth: number,
  signal: AbortSignal,
): Promise<number> {
  await client.query(RESUME_NUMBERS);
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

/** Reads from the log what was written since the last call. If the log cannot tell, `written` is absent. */
async function findWrites(
  connection: CopyConnection,
  warn: (message: string) => void,
): Promise<{ written?: Written[]; position?: string }> {
  const { client, database, lastTransaction } = connection;
  const since = client.version <= NEWEST_KNOWN_VERSION ? connection.position : undefined;
  let upto = 'NULL';
  for (let waits = 0; waits < ATTEMPTS;) {
    const rows = await client.query(`SELECT * FROM pg_temp.read_log(${since ?? 'NULL'}, ${upto})`);
    const [position, verdict] = rows.pop() as [string, string];
    if (verdict === 'unknown') return { position };
    if (verdict === 'read') {
      const log = Buffer.concat(rows.map((row) => Buffer.from(row[2]!.slice(2), 'hex')));
      const filter = { database: database!, ignoredTransaction: lastTransaction };
      return { position, written: writtenIn(log, BigInt(since!), client.version, filter) };
    }
    if (verdict === 'again') upto = position;
    else {
      await endOpenTransactions(client, warn);
      waits++;
    }
  }
  // The app is never at rest, so no position in the log is safe to go on from.
  return {};
}

/** Gives the transactions that are open now a moment to finish, and ends those that do not. */
async function endOpenTransactions(
  client: PostgresClient,
  warn: (message: string) => void,
): Promise<void> {
  const query = (sql: string): Promise<Rows> => client.query(sql);
  const now = (await query('SELECT now()'))[0]![0]!;
  const open = `FROM pg_stat_activity WHERE ${AT_WORK}
    AND coalesce(xact_start, state_change, backend_start) <= ${literal(now)}`;
  const left = await clientsThatStay(query, `SELECT ${CLIENT_COLUMNS} ${open}`);
  if (left.length > 0) {
    warn(
      'A transaction was left open in a private copy. The reset ended it by cutting off its ' +
        `client: ${describeClients(left)}. ${OPEN_ON_PURPOSE}`,
    );
    await clientsThatStay(query, `SELECT pg_terminate_backend(pid) ${open}`);
  }
  if ((await rollBackPrepared(client)) > 0)
    warn('A prepared transaction was left in a private copy. The reset rolled it back.');
}

/** Autovacuum can deadlock with a change to the catalogs, and is gone by the next attempt. */
async function despiteDeadlock(client: PostgresClient, sql: string): Promise<Rows> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await client.query(sql);
    } catch (error) {
      if (attempt === ATTEMPTS || !hasCode(error, DEADLOCK)) throw error;
    }
  }
}

/** The tablespaces, files and pages as three SQL arrays of one length. */
function asArrays(written: Written[] | undefined): string {
  if (!written) return 'NULL, NULL, NULL';
  const entries = written.flatMap(({ tablespace, file, pages }) =>
    (pages.size > MANY_PAGES ? ['NULL'] : [...pages]).map((page) => [tablespace, file, page]),
  );
  return [0, 1, 2].map((column) => `'{${entries.map((entry) => entry[column]).join()}}'`).join();
}
