import type { Rows } from '../protocol/session.js';
import type { Query } from './client.js';
import type { Table } from './tables.js';
import { RECORDS } from './template.js';

// What changed in a copy is read from the server's own statistics, so a copy needs no triggers.

/** How many rows were written to each table, or `undefined` if the server does not count them. */
export type Writes = Map<string, number> | undefined;

// The server counts statements for all databases together. To tell whether anybody else has run DDL,
// every process adds its own to this tally, under the lock.
const TALLY = `${RECORDS}.own_ddl_v1`;
const [LOCK, UNLOCK] = [`SELECT get_lock('${TALLY}', 60)`, `DO release_lock('${TALLY}')`];
// `FLUSH` may zero the statistics.
const IS_DDL = /^Com_(create|alter|drop|rename|truncate|flush|repair|import)/;

/** Turns the statistics on. */
export async function watch(query: Query): Promise<void> {
  await query.all([
    `CREATE DATABASE IF NOT EXISTS ${RECORDS}`,
    `CREATE TABLE IF NOT EXISTS ${TALLY} (id int PRIMARY KEY, n bigint) ENGINE=MEMORY`,
    `INSERT IGNORE INTO ${TALLY} VALUES (1, 0)`,
    ...(query.isMariadb ? ['SET GLOBAL userstat = 1'] : []),
  ]);
}

const ddlIn = (status: Rows): number =>
  status.reduce((sum, [name, n]) => (IS_DDL.test(name!) ? sum + Number(n) : sum), 0);

/** A number that changes whenever DDL runs on the server, except through `ownDdl`. */
export async function foreignDdl(query: Query): Promise<number> {
  const [lock, status, own] = await query.all([
    LOCK,
    `SHOW GLOBAL STATUS LIKE 'Com%'`,
    `SELECT n FROM ${TALLY}`,
    UNLOCK,
  ]);
  if (lock!.rows[0]![0] !== '1') return NaN;
  return ddlIn(status!.rows) - Number(own!.rows[0]?.[0]);
}

/** Runs `count` statements of DDL, without making every copy on the server look for changes. */
export async function ownDdl(
  query: Query,
  count: number,
  run: () => Promise<unknown>,
): Promise<void> {
  if (count === 0) return;
  // A failure drops the connection, and with it the lock.
  await query(LOCK);
  await run();
  await query.all([`UPDATE ${TALLY} SET n = n + ${count}`, UNLOCK]);
}

/** Like `ownDdl`, for work whose number of statements only the server knows. */
export async function uncountedOwnDdl<A>(query: Query, run: () => Promise<A>): Promise<A> {
  const soFar = async (): Promise<number> => ddlIn(await query(`SHOW SESSION STATUS LIKE 'Com%'`));
  const before = await soFar();
  await query(LOCK);
  const result = await run();
  await query.all([`UPDATE ${TALLY} SET n = n + ${(await soFar()) - before}`, UNLOCK]);
  return result;
}

/** Reads the counts of written rows. They leave out what a foreign key's action changed. */
export async function writesIn(query: Query, database: string): Promise<Writes> {
  const [enabled, counts] = await query.all(
    query.isMariadb
      ? [
          'SELECT @@userstat',
          `SELECT table_name, rows_changed FROM information_schema.table_statistics
           WHERE table_schema = '${database}' AND rows_changed > 0`,
        ]
      : [
          `SELECT (SELECT count(*) FROM performance_schema.setup_instruments
                   WHERE name = 'wait/io/table/sql/handler' AND enabled = 'YES')
              AND @@performance_schema_max_table_instances = -1 AND @@performance_schema_max_table_handles = -1`,
          `SELECT object_name, count_write FROM performance_schema.table_io_waits_summary_by_table
           WHERE object_type = 'TABLE' AND object_schema = '${database}' AND count_write > 0`,
        ],
  );
  if (enabled!.rows[0]![0] !== '1') return undefined;
  return new Map(counts!.rows.map(([name, count]) => [name!, Number(count)]));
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
  const rows = await query(
    `SELECT substring(name, ${database.length + 2}), autoinc FROM information_schema.innodb_sys_tablestats
     WHERE name LIKE '${database}/%'`,
  );
  // A table with partitions or an odd name is listed under another name, so it is always returned.
  const found = new Map(rows.map(([name, next]) => [name, next]));
  return counted.filter(({ name, counter }) => found.get(name) !== counter);
}
