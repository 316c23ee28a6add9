import { isOnExistingServer } from '../existing/names.js';
import type { Rows } from '../protocol/session.js';
import type { Query } from './client.js';
import { literal, quoted } from './sql-text.js';
import type { Table } from './tables.js';
import { recordsOf, type ServiceQuery } from './template.js';

// What changed in a copy is read from the server's own statistics, so a copy needs no triggers.

/** How many rows were written to each table, or `undefined` if the server does not count them. */
export type Writes = Map<string, number> | undefined;

// The server counts statements for all databases together. To tell whether anybody else has run DDL,
// every process adds its own to this tally, under the lock.
const tallyOf = (query: ServiceQuery): string => `${recordsOf(query)}.own_ddl_v1`;
// MySQL allows the name of a lock 64 characters.
const lockName = (query: ServiceQuery): string => tallyOf(query).slice(0, 64);
const lock = (query: ServiceQuery): string => `SELECT get_lock('${lockName(query)}', 60)`;
const unlock = (query: ServiceQuery): string => `DO release_lock('${lockName(query)}')`;
// Some statements count as DDL because they can hide writes. `FLUSH` and `OPTIMIZE` may zero the
// statistics, and MariaDB never counts what a client wrote under a lock that it held when it left.
const IS_DDL = /^Com_(create|alter|drop|rename|truncate|repair|import|flush|optimize|lock_tables)/;
const HIDES_WRITES = /^Com_(rename_table|repair|import|flush|optimize|lock_tables)/;
const STATEMENT_COUNTS = `SHOW GLOBAL STATUS LIKE 'Com%'`;

/** Turns the statistics on, unless the server's settings are not ours to change. */
export async function enableStatistics(query: ServiceQuery): Promise<void> {
  await query.all([
    `CREATE DATABASE IF NOT EXISTS ${recordsOf(query)}`,
    `CREATE TABLE IF NOT EXISTS ${tallyOf(query)} (id int PRIMARY KEY, n bigint) ENGINE=MEMORY`,
    `INSERT IGNORE INTO ${tallyOf(query)} VALUES (1, 0)`,
    ...(query.isMariadb && !isOnExistingServer(query) ? ['SET GLOBAL userstat = 1'] : []),
  ]);
}

const ddlIn = (status: Rows): number =>
  status.reduce((sum, [name, n]) => (IS_DDL.test(name!) ? sum + Number(n) : sum), 0);

/**
 * A number that changes whenever DDL runs on the server, except through `ownDdl`. It is `NaN`, which
 * equals nothing, if the server's counts may be wrong. They can be while a client leaves: MariaDB
 * misses its statements in one reading, and MySQL counts them twice until it has gone.
 */
export async function foreignDdl(query: ServiceQuery): Promise<number> {
  const [locked, first, connected, listed, second, own] = await query.all([
    lock(query),
    STATEMENT_COUNTS,
    query.isMariadb ? 'DO 0' : `SHOW GLOBAL STATUS LIKE 'Threads_connected'`,
    query.isMariadb ? 'DO 0' : 'SHOW PROCESSLIST',
    STATEMENT_COUNTS,
    `SELECT n FROM ${tallyOf(query)}`,
    unlock(query),
  ]);
  const count = ddlIn(first!.rows);
  // A client that is leaving MySQL still counts as connected, but is no longer listed.
  const clients = listed!.rows.filter(([, , , , command]) => command !== 'Daemon');
  const isLeaving = Number(connected!.rows[0]?.[1]) > clients.length;
  if (locked!.rows[0]![0] !== '1' || isLeaving || ddlIn(second!.rows) !== count) return NaN;
  return count - Number(own!.rows[0]?.[0]);
}

/** Runs `count` statements of DDL, without making every copy on the server look for changes. */
export async function ownDdl(
  query: ServiceQuery,
  count: number,
  run: () => Promise<unknown>,
): Promise<void> {
  if (count === 0) return;
  // A failure drops the connection, and with it the lock.
  await query(lock(query));
  await run();
  await query.all([`UPDATE ${tallyOf(query)} SET n = n + ${count}`, unlock(query)]);
}

/** Like `ownDdl`, for work whose number of statements only the server knows. */
export async function uncountedOwnDdl<A>(query: ServiceQuery, run: () => Promise<A>): Promise<A> {
  const soFar = async (): Promise<number> => ddlIn(await query(`SHOW SESSION STATUS LIKE 'Com%'`));
  const before = await soFar();
  await query(lock(query));
  const result = await run();
  await query.all([
    `UPDATE ${tallyOf(query)} SET n = n + ${(await soFar()) - before}`,
    unlock(query),
  ]);
  return result;
}

/** Reads the counts of written rows. They leave out what a foreign key's action changed. */
export async function writesIn(query: Query, database: string): Promise<Writes> {
  const schema = `if(@@lower_case_table_names = 0, ${literal(database)}, ${literal(database.toLowerCase())})`;
  const [enabled, counts] = await query.all(
    query.isMariadb
      ? [
          'SELECT @@userstat, @@lower_case_table_names',
          `SELECT table_name, rows_changed FROM information_schema.table_statistics
           WHERE table_schema = ${literal(database)} AND rows_changed > 0`,
        ]
      : [
          `SELECT (SELECT count(*) FROM performance_schema.setup_instruments
                   WHERE name = 'wait/io/table/sql/handler' AND enabled = 'YES')
              AND @@performance_schema_max_table_instances = -1 AND @@performance_schema_max_table_handles = -1,
              @@lower_case_table_names`,
          `SELECT object_name, count_write FROM performance_schema.table_io_waits_summary_by_table
           WHERE object_type = 'TABLE' AND object_schema = ${schema} AND count_write > 0`,
        ],
  );
  const [isEnabled, folding] = enabled!.rows[0]!;
  if (isEnabled !== '1') return undefined;
  // Where a server folds the case of names, as on macOS, its statistics spell a table in lower case.
  const mayDiffer = folding === '2' && counts!.rows.length > 0;
  const tables = mayDiffer ? await query(`SHOW TABLES FROM ${quoted(database)}`) : [];
  const spelling = new Map(tables.map(([name]) => [name!.toLowerCase(), name!]));
  return new Map(
    counts!.rows.map(([name, count]) => [
      spelling.get(name!.toLowerCase()) ?? name!,
      Number(count),
    ]),
  );
}

/**
 * The tables whose `AUTO_INCREMENT` may have moved with no write counted. In MariaDB, an insert that
 * fails uses up a value and is not counted.
 */
export async function movedCounters(
  query: Query,
  database: string,
  tables: readonly Table[],
): Promise<Table[]> {
  const counted = tables.filter(({ counter }) => counter !== undefined);
  if (!query.isMariadb || counted.length === 0) return [];
  // InnoDB lists a table under the name of its database's folder.
  const folder = database.replaceAll('-', '@002d');
  const rows = await query(
    `SELECT substring(name, ${folder.length + 2}), autoinc FROM information_schema.innodb_sys_tablestats
     WHERE name LIKE ${literal(`${folder}/%`)}`,
  );
  // A table with partitions or an odd name is listed under another name, so it is always returned.
  const found = new Map(rows.map(([name, next]) => [name, next]));
  return counted.filter(({ name, counter }) => found.get(name) !== counter);
}

/** The databases that are neither ours nor the server's own. */
export const usersDatabases = async (query: Query): Promise<string[]> =>
  (await query('SHOW DATABASES'))
    .map(([name]) => name!)
    .filter(
      (name) =>
        !/^(servicebox_|(mysql|sys|(information|performance)_schema)$|#mysql50#)/.test(name),
    );

/** How many rows were written to each of those. */
export async function writeCounts(query: ServiceQuery): Promise<[string, string][]> {
  await enableStatistics(query);
  const counts: [string, string][] = [];
  for (const name of await usersDatabases(query))
    counts.push([name, JSON.stringify([...((await writesIn(query, name)) ?? [])].sort())]);
  return counts;
}

/**
 * A mark for each of these tables that changes with any DDL on it, and with each statement on the
 * server that can hide a write. A table for which that is not sure gets none.
 */
export async function definitionMarks(
  query: Query,
  database: string,
  names: readonly string[],
): Promise<Map<string, string>> {
  if (names.length === 0) return new Map();
  const folder = `${database.replaceAll('-', '@002d')}/`;
  const ours = `name IN (${names.map((name) => literal(folder + name)).join()})`;
  // MariaDB renews a table's time at each ALTER, but only to the second. MySQL counts those that rewrite nothing.
  const [status, marks] = await query.all([
    STATEMENT_COUNTS,
    query.isMariadb
      ? `SELECT table_name, concat_ws(' ', table_id, create_time) FROM information_schema.tables
         JOIN (SELECT name, table_id FROM information_schema.innodb_sys_tablestats WHERE ${ours}) known ON BINARY name = BINARY concat(${literal(folder)}, table_name)
         WHERE table_schema = ${literal(database)} AND table_name IN (${names.map(literal).join()}) AND create_time < now() - INTERVAL 1 SECOND`
      : `SELECT substring(name, ${folder.length + 1}), concat_ws(' ', table_id, n_cols, /*!80029 total_row_versions, */ s.modified_counter)
         FROM information_schema.innodb_tables JOIN information_schema.innodb_tablestats s USING (table_id, name) WHERE ${ours}`,
  ]);
  const hiding = status!.rows.filter(([name]) => HIDES_WRITES.test(name!)).join();
  return new Map(marks!.rows.map(([name, mark]) => [name!, `${mark} ${hiding}`]));
}
