import { OPEN_ON_PURPOSE } from '../../copies/lingering.js';
import type { Rows } from '../../protocol/session.js';
import { literal, type PostgresClient } from '../client.js';
import { CLIENT_COLUMNS, clientsThatStay, describeClients } from '../clients.js';
import { rollBackPrepared } from '../release.js';
import { AT_WORK } from './steps.js';
import { NEWEST_KNOWN_VERSION, type Wear, type Written, writtenIn } from './wal.js';

/** How far a connection to a copy has followed the log. Without a position, its next call compares everything. */
export interface LogReader {
  readonly client: PostgresClient;
  readonly wear: Wear;
  database?: number;
  /** The position up to which all writes have been dealt with. */
  position?: string | undefined;
  lastTransaction?: number | undefined;
}

/** What was written up to a position. If the log cannot tell, `written` is absent. */
export interface Writes {
  readonly written?: Written[] | undefined;
  readonly position?: string;
  /** The server's count of ended transactions when nobody was at work in the copy. */
  readonly lastEnded?: string;
}

const MOST_WAITS = 3;

const sinceOf = ({ client, position }: LogReader): string =>
  (client.version <= NEWEST_KNOWN_VERSION && position) || 'NULL';

function writtenInRows(reader: LogReader, pieces: Rows, wear?: Wear): Written[] | undefined {
  const { client, database, lastTransaction, position } = reader;
  const log = Buffer.concat(pieces.map((row) => Buffer.from(row[2]!.slice(2), 'hex')));
  const filter = { database: database!, ignoredTransaction: lastTransaction };
  return writtenIn(log, BigInt(position!), client.version, filter, wear);
}

/** What has been written since the last reset, if the log can tell. Open transactions are left alone. */
export async function peekAtWrites(reader: LogReader): Promise<Written[] | undefined> {
  for (let upto = `pg_current_wal_insert_lsn() - '0/0'`; ;) {
    const rows = await reader.client.query(
      `SELECT * FROM pg_temp.read_log(${sinceOf(reader)}, ${upto})`,
    );
    const [position, verdict] = rows.pop() as [string, string];
    if (verdict !== 'again') return verdict === 'read' ? writtenInRows(reader, rows) : undefined;
    upto = position;
  }
}

/** Reads from the log what was written since the last call. */
export async function findWrites(
  connection: LogReader,
  warn: (message: string) => void,
): Promise<Writes> {
  const { client } = connection;
  let [upto, lastEnded] = ['NULL', ''];
  for (let waits = 0; waits < MOST_WAITS;) {
    const rows = await client.query(
      `SELECT * FROM pg_temp.read_log(${sinceOf(connection)}, ${upto})`,
    );
    const [position, verdict, , ended] = rows.pop() as [string, string, null, string];
    if (upto === 'NULL') lastEnded = ended;
    if (verdict === 'unknown') return { position, lastEnded };
    if (verdict === 'read')
      return { position, lastEnded, written: writtenInRows(connection, rows, connection.wear) };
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

/** The tablespaces, files and pages as three SQL arrays of one length. */
export function asArrays(written: Written[] | undefined): string {
  if (!written) return 'NULL, NULL, NULL';
  const entries = written.flatMap(({ tablespace, file, pages }) =>
    [...pages].map((page) => [tablespace, file, page]),
  );
  return [0, 1, 2].map((column) => `'{${entries.map((entry) => entry[column]).join()}}'`).join();
}

/** After this many bytes of new rows, a small table gets new files. That is before its first page is full, or autovacuum comes. */
const WORN = 2560;

/** Those of the files that are worn, as a SQL array. */
export const wornOf = (written: Written[] | undefined, wear: Wear): string =>
  written
    ? `'{${written.flatMap(({ file }) => ((wear.get(file) ?? 0) > WORN ? file : [])).join()}}'`
    : 'NULL';
