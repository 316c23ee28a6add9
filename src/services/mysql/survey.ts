// Finds out what may differ between a copy and a snapshot, from the server's statistics.
import { definitionMarks, foreignDdl, type Writes, writesIn } from './activity.js';
import type { Snapshot } from './build.js';
import { isAppended, isKeyed } from './rows.js';
import { readSchema, type Schema } from './schema.js';
import { literal, quoted } from './sql-text.js';
import type { Table } from './tables.js';
import type { ServiceQuery } from './template.js';

/** The server's statistics at a moment when a copy equalled a snapshot. */
export interface Baseline {
  readonly ddl: number;
  readonly writes: Writes;
  /** The events and their states. An event that has run for the last time changes with no DDL. */
  readonly events: string;
  /** Those of the large tables. */
  readonly marks: ReadonlyMap<string, string>;
}

/** What may differ between a copy and a snapshot. */
export interface Survey {
  readonly now: Baseline;
  /** The copy's definitions, if they may have changed. */
  readonly present?: Schema;
  /** The tables that were surely written to. */
  readonly written: ReadonlySet<string>;
  /** The written tables, and those that have to be compared. */
  readonly suspects: ReadonlySet<string>;
  /** The large tables whose only writes added rows after their last. */
  readonly appended: ReadonlySet<string>;
}

/** The events of a database, and their states. */
export async function eventsIn(
  query: ServiceQuery,
  database: string,
  { definitions }: Schema,
): Promise<string> {
  if (!definitions.some(({ kind }) => kind === 'EVENT')) return '';
  const sql = `SELECT event_name, status FROM information_schema.events WHERE event_schema = ${literal(database)} ORDER BY 1`;
  return JSON.stringify(await query(sql));
}

const largeIn = ({ schema, saved }: Snapshot): Table[] =>
  schema.tables.filter(({ name, kind }) => kind === 'plain' && saved.get(name)!.large);

/** The marks of a snapshot's large tables in a copy. */
export const marksIn = (
  query: ServiceQuery,
  database: string,
  snapshot: Snapshot,
): Promise<Map<string, string>> =>
  definitionMarks(
    query,
    database,
    largeIn(snapshot).map(({ name }) => name),
  );

/** Each write counts once. So if a table has as many rows after its last as it had writes, it had no others. */
async function onlyAppendedTo(
  query: ServiceQuery,
  tables: readonly Table[],
  { saved }: Snapshot,
  countOf: (name: string) => number,
): Promise<Set<string>> {
  const keyed = tables.filter(isKeyed);
  const counts = await query.all(
    keyed.map(
      (table) =>
        `SELECT count(*) FROM ${quoted(table.name)} WHERE ${isAppended(table, saved.get(table.name)!)}`,
    ),
  );
  return new Set(
    keyed.flatMap(({ name }, index) =>
      Number(counts[index]!.rows[0]![0]) === countOf(name) ? name : [],
    ),
  );
}

/** Looks at a copy, which must be the current database. The baseline is from when it equalled the snapshot. */
export async function survey(
  query: ServiceQuery,
  database: string,
  since: Snapshot,
  baseline: Baseline | undefined,
): Promise<Survey> {
  const { schema, saved } = since;
  const [ddl, after] = [await foreignDdl(query), await writesIn(query, database)];
  const [events, marks] = [
    await eventsIn(query, database, schema),
    await marksIn(query, database, since),
  ];
  const isRedefined = baseline?.ddl !== ddl || baseline.events !== events;
  const present = isRedefined ? await readSchema(query, database) : undefined;
  const now = {
    ddl,
    writes: after,
    marks,
    events: present ? await eventsIn(query, database, present) : events,
  };

  // DDL can change rows uncounted, as `TRUNCATE` does. After it, only a table with the same mark is trusted.
  const before = baseline?.writes;
  const hasSameMark = (name: string): boolean =>
    !Number.isNaN(ddl + (baseline?.ddl ?? NaN)) &&
    marks.has(name) &&
    marks.get(name) === baseline?.marks.get(name);
  const isCounted = ({ name, kind }: Table): boolean =>
    kind === 'plain' && Boolean(before && after) && (!present || hasSameMark(name));
  const countOf = (name: string): number => (after!.get(name) ?? 0) - (before!.get(name) ?? 0);
  const namesOf = (test: (table: Table) => boolean): Set<string> =>
    new Set(schema.tables.filter(test).map(({ name }) => name));
  const written = namesOf((table) => isCounted(table) && countOf(table.name) !== 0);
  const appended = await onlyAppendedTo(
    query,
    largeIn(since).filter(({ name }) => written.has(name)),
    since,
    countOf,
  );
  const suspects = namesOf(
    (table) => !isCounted(table) || (written.has(table.name) && !appended.has(table.name)),
  );
  // The loop also visits the tables that it adds to the set. A foreign key's action cannot change an empty table.
  for (const parent of suspects) {
    for (const { name, follows } of schema.tables) {
      // A server that folds the case of names may spell the parent another way.
      const isChild = follows.some((each) => each.toLowerCase() === parent.toLowerCase());
      if (isChild && !saved.get(name)!.empty) suspects.add(name);
    }
  }
  for (const name of suspects) appended.delete(name);
  return { now, present, written, suspects: new Set([...suspects, ...written]), appended };
}
