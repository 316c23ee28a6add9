import { hasCode } from '../protocol/session.js';
import type { Query } from './client.js';
import { copyRows, type Saved } from './rows.js';
import { COPYING, type Definition, type Schema } from './schema.js';
import { quoted, retarget } from './sql-text.js';
import { isLossy, type Table } from './tables.js';

/** A state of a database: its definitions, and where each table's rows are kept. */
export interface Snapshot {
  readonly schema: Schema;
  readonly saved: ReadonlyMap<string, Saved>;
}

const NO_SUCH_TABLE = '1146';

/** A definition's text as it must be in another database. */
export const sqlForDatabase = (database: string, schema: Schema, sql: string): string =>
  retarget(sql, schema.database, database, schema.names);

/** The statement that sets a table's `AUTO_INCREMENT`. */
export const setCounter = ({ name, counter }: Table): string =>
  `ALTER TABLE ${quoted(name)} AUTO_INCREMENT = ${counter}`;

/** Makes tables of a snapshot, with their rows, in the current database. */
export async function createTables(
  query: Query,
  { schema, saved }: Snapshot,
  database: string,
  tables: readonly Table[] = schema.tables,
): Promise<void> {
  for (const table of tables) {
    const { at, empty } = saved.get(table.name)!;
    const moved = (sql: string): string => sqlForDatabase(database, schema, sql);
    const counter = (table.counter ?? '1') === '1' ? '' : ` AUTO_INCREMENT=${table.counter}`;
    if (isLossy(table)) await createLike(query, table, at, moved);
    else await query(moved(table.sql).replace(/^\) ENGINE=\w+/m, `$&${counter}`));
    if (empty) continue;
    await query(copyRows(table, at, quoted(table.name)));
  }
}

/** Makes a table from another, and adds what `CREATE TABLE … LIKE` leaves out or gets wrong. */
async function createLike(
  query: Query,
  table: Table,
  source: string,
  moved: (sql: string) => string,
): Promise<void> {
  const name = quoted(table.name);
  const [, shown] = await query.all([
    `CREATE TABLE ${name} LIKE ${source}`,
    `SHOW CREATE TABLE ${name}`,
  ]);
  const constraintsIn = (sql: string): string[] =>
    [...sql.matchAll(/^ {2}(CONSTRAINT `.*?),?$/gm)].map(([, line]) => line!);
  const [wanted, present] = [constraintsIn(moved(table.sql)), constraintsIn(shown!.rows[0]![1]!)];
  // MySQL gives new names to the checks.
  const drops = present
    .filter((line) => !wanted.includes(line))
    .map((line) => `DROP ${/^CONSTRAINT `(?:[^`]|``)*`/.exec(line)![0]}`);
  const changes = [
    ...wanted.filter((line) => !present.includes(line)).map((line) => `ADD ${line}`),
    ...table.drawing.map(
      ({ column, expression }) => `ALTER ${quoted(column)} SET DEFAULT (${moved(expression)})`,
    ),
  ];
  const alter = (parts: string[]): string[] =>
    parts.length === 0
      ? []
      : [
          `/*M!100304 SET STATEMENT system_versioning_alter_history = KEEP FOR */ ALTER TABLE ${name} ${parts.join()}`,
        ];
  await query.all([
    ...alter(drops),
    ...alter(changes),
    ...((table.counter ?? '1') === '1' ? [] : [setCounter(table)]),
  ]);
}

/** Makes routines, views, triggers and events in the current database. */
export async function createDefinitions(
  query: Query,
  schema: Schema,
  database: string,
  definitions: readonly Definition[] = schema.definitions.filter(({ broken }) => !broken),
): Promise<void> {
  if (definitions.length === 0) return;
  // A view may read another, so those that fail for a missing one get another turn.
  const waiting: Definition[] = [];
  for (const definition of definitions) {
    await query(definition.settings);
    await query(sqlForDatabase(database, schema, definition.sql)).catch((error: unknown) => {
      const mayWait = definition.kind === 'VIEW' && hasCode(error, NO_SUCH_TABLE);
      if (!mayWait || waiting.push(definition) === definitions.length) throw error;
    });
  }
  await query(COPYING);
  await createDefinitions(query, schema, database, waiting);
}

/** Gives the current database the definitions of a snapshot. It returns the tables that it made anew. */
export async function restoreSchema(
  query: Query,
  snapshot: Snapshot,
  present: Schema,
): Promise<Set<string>> {
  const { schema } = snapshot;
  const { database } = present;
  const kept = sameTables(schema, present);
  const dropped = present.tables.filter(({ name }) => !kept.has(name));
  const made = schema.tables.filter(({ name }) => !kept.has(name));
  // Dropping a table also drops its triggers.
  const redefine =
    !sameDefinitions(schema, present) ||
    present.definitions.some(({ table }) => table !== undefined && !kept.has(table));

  if (present.options !== schema.options) {
    const noComment = query.isMariadb && !schema.options.includes(' COMMENT ') ? ` COMMENT ''` : '';
    await query(`ALTER DATABASE ${quoted(database)} ${schema.options}${noComment}`);
  }
  await query.all([
    ...(redefine ? present.definitions : []).map(
      ({ kind, name }) => `DROP ${kind} IF EXISTS ${quoted(name)}`,
    ),
    ...dropped.reverse().map(({ name }) => `DROP TABLE ${quoted(name)}`),
  ]);
  await createTables(query, snapshot, database, made);
  if (redefine) await createDefinitions(query, schema, database);
  return new Set(made.map(({ name }) => name));
}

/** The names of the tables that surely have the same definition in both schemas. */
export function sameTables(earlier: Schema, present: Schema): Set<string> {
  // MySQL adds the character set to a column that was made from its own `SHOW CREATE TABLE`.
  const plain = (sql: string): string => sql.replace(/ CHARACTER SET \w+(?= COLLATE )/g, '');
  const before = new Map(
    earlier.tables.map(({ name, sql }) => [
      name,
      plain(sqlForDatabase(present.database, earlier, sql)),
    ]),
  );
  const same = present.tables.filter(
    (table) => !isLossy(table) && before.get(table.name) === plain(table.sql),
  );
  return new Set(same.map(({ name }) => name));
}

/** True if both schemas have the same routines, views, triggers and events. */
export function sameDefinitions(earlier: Schema, present: Schema): boolean {
  const textOf = (schema: Schema): string =>
    JSON.stringify(
      schema.definitions.map(({ sql, settings }) => [
        sqlForDatabase(present.database, schema, sql),
        settings,
      ]),
    );
  return textOf(earlier) === textOf(present);
}
