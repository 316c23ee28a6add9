// Lists how a copy's rows differ from a snapshot's. It changes nothing.
import type { Difference } from '../../contracts/servers.js';
import { sameTables, type Snapshot } from './build.js';
import { isAppended, isKeyed, sameRow } from './rows.js';
import { literal, quoted } from './sql-text.js';
import { type Baseline, survey } from './survey.js';
import type { Table } from './tables.js';
import type { ServiceQuery } from './template.js';

/** The space tells it from JSON's null. */
const SQL_NULL = ' null';

/** A SQL expression for a column of the table `a`, as the text of a JSON value. */
function asJson(table: Table, name: string, type: string): string {
  const column = `a.${quoted(name)}`;
  if (/^((tiny|small|medium|big)?int|decimal|float|double|bit|year)$/.test(type))
    return `${column} + 0`;
  // MariaDB's JSON is text with a check.
  if (type === 'json' || table.sql.includes(`CHECK (json_valid(${quoted(name)}))`)) return column;
  if (/blob|binary|geom|point|linestring|polygon|vector/.test(type))
    return `json_quote(concat(char(92 USING utf8mb4), 'x', lower(hex(${column}))))`;
  return `json_quote(CAST(${column} AS CHAR))`;
}

/** Compares the current database with a snapshot. The baseline is from when it equalled that. */
export async function differencesIn(
  query: ServiceQuery,
  database: string,
  since: Snapshot,
  baseline: Baseline | undefined,
): Promise<Difference[]> {
  const {
    present = since.schema,
    suspects,
    appended,
  } = await survey(query, database, since, baseline);
  const earlier = new Map(since.schema.tables.map((table) => [table.name, table]));
  const same =
    present === since.schema ? new Set(earlier.keys()) : sameTables(since.schema, present);

  async function readDifference(table: Table): Promise<Difference> {
    const { name, key } = table;
    const columns = await query(`SELECT column_name, data_type FROM information_schema.columns
      WHERE table_schema = ${literal(database)} AND table_name = ${literal(name)} ORDER BY ordinal_position`);
    const values = columns.map(([column, type]) => asJson(table, column!, type!));
    const rows = async (from: string, condition = 'true'): Promise<string[]> =>
      (await query(`SELECT ${values.join()} FROM ${from} a WHERE ${condition}`)).map(
        (row) =>
          `{${row.map((value, n) => `${JSON.stringify(columns[n]![0])}:${value ?? SQL_NULL}`).join()}}`,
      );
    const [own, saved, before] = [quoted(name), since.saved.get(name), earlier.get(name)];
    // Another index or default leaves the rows comparable.
    const isComparable =
      same.has(name) || String(before?.columnNames) === String(table.columnNames);
    if (!saved || !isComparable)
      return {
        table: name,
        key,
        added: await rows(own),
        removed: [],
        definition: saved ? 'changed' : 'new',
      };
    if (appended.has(name))
      return { table: name, key, added: await rows(own, isAppended(table, saved)), removed: [] };
    const notIn = (other: string): string | undefined =>
      isKeyed(table) ? `NOT EXISTS (SELECT 1 FROM ${other} b WHERE ${sameRow(table)})` : undefined;
    const removed = saved.empty ? [] : await rows(saved.at, notIn(own));
    return {
      table: name,
      key,
      added: await rows(own, saved.empty ? undefined : notIn(saved.at)),
      removed,
    };
  }

  const found: Difference[] = [];
  for (const table of present.tables) {
    if (table.kind !== 'sequence' && (suspects.has(table.name) || !same.has(table.name)))
      found.push(await readDifference(table));
  }
  const names = new Set(present.tables.map(({ name }) => name));
  for (const { name, kind } of since.schema.tables)
    if (kind !== 'sequence' && !names.has(name))
      found.push({ table: name, key: [], added: [], removed: [], definition: 'gone' });
  return found;
}
