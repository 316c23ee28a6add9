import { hasCode } from '../protocol/session.js';
import type { Query } from './client.js';
import { quoted } from './sql-text.js';
import type { Table } from './tables.js';

/** Where a table's rows are kept. */
export interface Saved {
  /** The quoted name, with its database, of a table with the same columns. */
  readonly at: string;
  readonly empty: boolean;
  /** True if comparing all its rows costs more than finding out whether that is needed. */
  readonly large?: boolean;
}

const SEQUENCE_RUN_OUT = '4084';

const columnsOf = ({ stored }: Table, prefix = ''): string =>
  stored.map(({ name }) => prefix + quoted(name)).join();
const withHistory = (table: Table, name: string): string =>
  table.history ? `${name} FOR SYSTEM_TIME ALL` : name;
// Equal text under a collation is not enough: case and trailing spaces count too.
const comparableColumn = ({ name, float }: Table['stored'][number], prefix = ''): string =>
  float ? `(${prefix}${quoted(name)} + 0e0)` : `CAST(${prefix}${quoted(name)} AS BINARY)`;
/** True for a table whose rows can be told apart by a key. */
export const isKeyed = (table: Table): boolean => table.kind === 'plain' && table.key.length > 0;
const sameKey = ({ key }: Table): string =>
  key.map((name) => `a.${quoted(name)} = b.${quoted(name)}`).join(' AND ');
/** The condition that the rows `a` and `b` of a table with a key are equal. */
export const sameRow = (table: Table): string =>
  [
    sameKey(table),
    ...table.stored.map(
      (each) => `${comparableColumn(each, 'a.')} <=> ${comparableColumn(each, 'b.')}`,
    ),
  ].join(' AND ');

/** The statement that adds all rows of one table to another. A merged table has none of its own. */
export const copyRows = (table: Table, from: string, to: string): string =>
  /^\) ENGINE=MRG_MyISAM/im.test(table.sql)
    ? 'DO 0'
    : `INSERT INTO ${to} (${columnsOf(table)}) SELECT ${columnsOf(table)} FROM ${withHistory(table, from)}`;

const LARGE = 2000;

/** Describes the rows that are kept for some tables. `placeOf` gives each one's quoted name. */
export async function savedRows(
  query: Query,
  tables: readonly Table[],
  placeOf: (table: Table, index: number) => string,
): Promise<[string, Saved][]> {
  const places = tables.map(placeOf);
  const found = await query.all(
    tables.map(
      (table, index) =>
        `SELECT count(*) FROM (SELECT 1 FROM ${withHistory(table, places[index]!)} LIMIT ${LARGE}) some_rows`,
    ),
  );
  return tables.map(({ name }, index) => {
    const count = Number(found[index]!.rows[0]![0]);
    return [name, { at: places[index]!, empty: count === 0, large: count === LARGE }];
  });
}

/** The condition for the rows whose key starts above every saved one. */
export const isAppended = ({ key: [first] }: Table, saved: Saved): string =>
  `${quoted(first!)} > (SELECT max(${quoted(first!)}) FROM ${saved.at})`;

/** The query that gives 1 if the table has a row. */
const hasRows = (table: Table, name: string): string =>
  `SELECT EXISTS (SELECT 1 FROM ${withHistory(table, name)})`;

/** The query that gives 1 if the table's rows are not the saved ones. */
export function rowsDiffer(table: Table, name: string, saved: Saved): string {
  if (saved.empty) return hasRows(table, name);
  if (isKeyed(table)) {
    const count = (from: string): string => `(SELECT count(*) FROM ${from})`;
    return `SELECT ${count(name)} <> ${count(saved.at)}
      OR ${count(name)} <> ${count(`${name} a JOIN ${saved.at} b ON ${sameRow(table)}`)}`;
  }
  const cells = table.stored.map(
    (column) => `coalesce(sha2(${comparableColumn(column)}, 256), '-')`,
  );
  const digest = (from: string): string =>
    `(SELECT sum(CAST(conv(left(sha2(concat(${cells.join()}), 256), 15), 16, 10) AS UNSIGNED))
      FROM ${withHistory(table, from)})`;
  return `SELECT NOT (${digest(name)} <=> ${digest(saved.at)})`;
}

/** The statements that give a table of the current database its saved rows. They fire triggers. */
export function restoreRows(table: Table, saved: Saved): string[] {
  const name = quoted(table.name);
  if (table.kind === 'sequence') return [copyRows(table, saved.at, name)];
  if (isKeyed(table) && !saved.empty) {
    const unmatched = `b.${quoted(table.key[0]!)} IS NULL`;
    return [
      `DELETE a FROM ${name} a LEFT JOIN ${saved.at} b ON ${sameRow(table)} WHERE ${unmatched}`,
      `INSERT INTO ${name} (${columnsOf(table)}) SELECT ${columnsOf(table, 'a.')}
       FROM ${saved.at} a LEFT JOIN ${name} b ON ${sameKey(table)} WHERE ${unmatched}`,
    ];
  }
  return [
    `DELETE FROM ${name}`,
    ...(table.kind === 'versioned' ? [`DELETE HISTORY FROM ${name}`] : []),
    ...(saved.empty ? [] : [copyRows(table, saved.at, name)]),
  ];
}

/**
 * Makes the row of a sequence in the current database show its true next value. The row otherwise
 * shows the end of the values that the server holds in memory.
 */
export async function settleSequence(query: Query, table: Table): Promise<void> {
  const name = quoted(table.name);
  try {
    const [next, row] = await query.all([`SELECT NEXTVAL(${name})`, `SELECT * FROM ${name}`]);
    await query(
      `INSERT INTO ${name} VALUES (${[next!.rows[0]![0], ...row!.rows[0]!.slice(1)].join()})`,
    );
  } catch (error) {
    if (!hasCode(error, SEQUENCE_RUN_OUT)) throw error;
  }
}
