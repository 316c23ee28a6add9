// Apps migrate as they start, and migrations name their tool's table. So a folder leaves that table
// as its tool would. Each statement here can run twice.
import { readFileSync } from 'node:fs';
import { quoted } from '../../mysql/sql-text.js';
import type { Target } from '../dumps/names.js';
import type { Migration } from '../files/folders.js';
import type { Dialect } from '../statements.js';
import type { Cell, HistoryTable, Row } from './tables.js';

/** One migration's place in its tool's table. */
export interface HistoryEntry {
  /** The table's name in SQL. */
  readonly table: string;
  readonly folder: string;
  /** The entry of the folder's migration before this one. */
  readonly previous: HistoryEntry | undefined;
  /** The statements that make the table. */
  create(): string[];
  /** The statements that note this migration. */
  note(): string[];
  /** A query that gives a row if it has been noted. */
  find(): string;
}

/** A value in SQL, whatever a file has made of the session's rules for escapes. */
function sqlOf(cell: Cell, dialect: Dialect): string {
  if (typeof cell !== 'string') return typeof cell === 'object' && cell ? cell.sql : String(cell);
  if (/^[\w ./-]*$/.test(cell)) return `'${cell}'`;
  if (dialect.name === 'mysql') return `_utf8mb4 X'${Buffer.from(cell).toString('hex')}'`;
  return `E'${cell.replace(/['\\]/g, '$&$&')}'`;
}

/** A folder that makes the table itself is applied by some other tool, which has its own idea of it. */
function makesTable({ name, schema = 'public' }: HistoryTable, { text }: Migration): boolean {
  const start = `^\\s*create\\s+table\\s+(if\\s+not\\s+exists\\s+)?("?${schema}"?\\.)?`;
  return new RegExp(`${start}["\`]?${name}["\`]?\\s*\\(`, 'im').test(text);
}

/** The entry of each of these migrations that its tool would note. */
export function historyEntries(
  migrations: readonly Migration[],
  dialect: Dialect,
  target: Target,
): Map<Migration, HistoryEntry> {
  const entries = new Map<Migration, HistoryEntry>();
  for (const folder of new Set(migrations.map(({ noted }) => noted?.folder))) {
    const own = migrations.filter(({ noted }) => noted && noted.folder === folder);
    const table = own[0]?.tool?.history;
    if (!table?.columns[dialect.name] || own.some((each) => makesTable(table, each))) continue;
    let previous: HistoryEntry | undefined;
    for (const each of own) {
      previous = { ...entryFor(each, table, dialect, target), previous };
      entries.set(each, previous);
    }
  }
  return entries;
}

function entryFor(
  { path, noted }: Migration,
  history: HistoryTable,
  dialect: Dialect,
  { database, user }: Target,
): Omit<HistoryEntry, 'previous'> {
  const { name, schema, columns, index, firstRow, key } = history;
  const isPostgres = dialect.name === 'postgres';
  // A file may change the search path, or enter another database.
  const table = `${isPostgres ? (schema ?? 'public') : quoted(database)}.${name}`;
  const ownRow = (): Row =>
    history.row({ ...noted!, path, user, table, read: () => readFileSync(path) });

  function find(row: Row): string {
    const matches = (column: string): string =>
      row[column] === null ? `${column} IS NULL` : `${column} = ${sqlOf(row[column]!, dialect)}`;
    const condition =
      key === 'latest'
        ? `version >= ${sqlOf(row.version!, dialect)}`
        : key.map(matches).join(' AND ');
    return `SELECT 1 FROM ${table} WHERE ${condition}`;
  }

  function insert(row: Row, unless: string): string {
    const cells = Object.values(row).map((cell) => sqlOf(cell, dialect));
    const source = `SELECT ${cells.join(', ')}${isPostgres ? '' : ' FROM DUAL'}`;
    return `INSERT INTO ${table} (${Object.keys(row).join(', ')}) ${source} WHERE NOT EXISTS (${unless});`;
  }

  return {
    table,
    folder: noted!.folder,
    create() {
      const statements = [`CREATE TABLE IF NOT EXISTS ${table} (${columns[dialect.name]});`];
      if (isPostgres && schema) statements.unshift(`CREATE SCHEMA IF NOT EXISTS ${schema};`);
      if (isPostgres && index) statements.push(`CREATE INDEX IF NOT EXISTS ${index};`);
      if (firstRow) statements.push(insert(firstRow, find(firstRow)));
      return statements;
    },
    note() {
      const row = ownRow();
      if (key !== 'latest') return [insert(row, find(row))];
      const version = sqlOf(row.version!, dialect);
      return [
        insert(row, `SELECT 1 FROM ${table}`),
        `UPDATE ${table} SET version = ${version} WHERE version < ${version};`,
      ];
    },
    find: () => find(ownRow()),
  };
}

/**
 * The statements that bring the table to where it stands before a migration. A database that is
 * kept may have had the earlier ones applied without it.
 */
export function historyBefore(entry: HistoryEntry): string[] {
  const earlier: HistoryEntry[] = [];
  for (let each = entry.previous; each; each = each.previous) earlier.push(each);
  return [...entry.create(), ...earlier.reverse().flatMap((each) => each.note())];
}
