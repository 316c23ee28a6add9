import { movedCounters, ownDdl, uncountedOwnDdl, writesIn } from './activity.js';
import {
  createDefinitions,
  restoreSchema,
  sameDefinitions,
  sameTables,
  setCounter,
  type Snapshot,
} from './build.js';
import { isAdvancedSequence, raiseCounter, type Reached } from './counters.js';
import {
  copyRows,
  isAppended,
  restoreRows,
  rowsDiffer,
  savedRows,
  settleSequence,
} from './rows.js';
import { quoted } from './sql-text.js';
import { type Baseline, eventsIn, marksIn, survey } from './survey.js';
import { counterIn, type Table } from './tables.js';
import type { ServiceQuery } from './template.js';

/** A snapshot of a copy, and the tables that were made to hold its rows. */
export interface Checkpoint extends Snapshot {
  readonly made: readonly string[];
}

/** The database that holds the rows of a copy's checkpoints. */
export const storeOf = (database: string): string => `${database.slice(0, 58)}_saved`;

/** Saves and restores one copy, which must be the connection's current database. */
export class Resetter {
  readonly #query: ServiceQuery;
  readonly #database: string;
  readonly #store: string;
  readonly #reached: Reached | undefined;

  /** With `reached`, counters and sequences go on from where they are. */
  constructor(query: ServiceQuery, database: string, reached?: Reached, store = storeOf(database)) {
    this.#reached = reached;
    this.#store = store;
    this.#query = query;
    this.#database = database;
  }

  /** The tables that `restore` has put back. */
  readonly undone = new Set<string>();

  /** Puts the copy back. `since` is the snapshot that the baseline was taken at. */
  async restore(target: Snapshot, since: Snapshot, baseline?: Baseline): Promise<Baseline> {
    const query = this.#query;
    // Snapshots share their list of definitions exactly when no DDL lies between them.
    const known = target.schema.definitions === since.schema.definitions ? baseline : undefined;
    const { now, present, written, suspects, appended } = await survey(
      query,
      this.#database,
      since,
      known,
    );
    const remade = present
      ? await uncountedOwnDdl(query, () => restoreSchema(query, target, present))
      : new Set<string>();
    const tables = target.schema.tables.filter(({ name }) => !remade.has(name));
    const counterSince = new Map(since.schema.tables.map(({ name, counter }) => [name, counter]));
    const candidates = tables.filter(
      ({ name, counter }) =>
        suspects.has(name) ||
        !since.saved.has(name) ||
        target.saved.get(name) !== since.saved.get(name) ||
        counter !== counterSince.get(name),
    );
    const changed = await this.#withoutContinued(
      await this.#differing(candidates, target, written),
      target,
    );
    const dropped = present?.tables.filter(({ name }) => !target.saved.has(name)) ?? [];
    for (const { name } of [...changed, ...dropped]) this.undone.add(name);
    const hasOnlyMore = (name: string): boolean =>
      appended.has(name) && target.saved.get(name) === since.saved.get(name);
    const ownWrites = await this.#restoreRows(changed, target, hasOnlyMore);

    const counters = await this.#counters(candidates, tables);
    const moved = target.schema.tables.flatMap((table) => {
      const actual = remade.has(table.name) ? table.counter : counters.get(table.name);
      if (actual === undefined) return [];
      const counter = this.#wantedCounter(table, actual, present?.tables);
      return counter === actual ? [] : { ...table, counter };
    });
    await ownDdl(query, moved.length, () => query.all(moved.map(setCounter)));

    const events = present ? await eventsIn(query, this.#database, target.schema) : now.events;
    if (!now.writes || changed.length + moved.length + remade.size === 0) return { ...now, events };
    const writes = await writesIn(query, this.#database);
    for (const [name, count] of writes ?? []) {
      // Somebody else may have written meanwhile, so the next reset has to look at this table.
      if (count !== (now.writes.get(name) ?? 0) + (ownWrites.get(name) ?? 0))
        writes!.set(name, NaN);
    }
    return { ddl: now.ddl, writes, events, marks: await marksIn(query, this.#database, target) };
  }

  /** Saves the copy. Tables that equal those of `since` share its rows. */
  async save(since: Snapshot, depth: number, baseline?: Baseline): Promise<[Checkpoint, Baseline]> {
    const query = this.#query;
    const { now, present, written, suspects } = await survey(
      query,
      this.#database,
      since,
      baseline,
    );
    const same = present && sameTables(since.schema, present);
    const isRedefined =
      present &&
      (present.options !== since.schema.options ||
        [present, since.schema].some(({ tables }) => tables.length !== same!.size) ||
        !sameDefinitions(since.schema, present));
    const schema = isRedefined ? present : since.schema;
    const redefined = schema.tables.filter(({ name }) => same?.has(name) === false);
    const candidates = schema.tables.filter(
      ({ name }) => same?.has(name) !== false && suspects.has(name),
    );
    const changed = [...redefined, ...(await this.#differing(candidates, since, written))];
    for (const table of changed) if (table.kind === 'sequence') await settleSequence(query, table);

    const store = quoted(this.#store);
    const made = changed.map((_, index) => `${store}.c${depth}_${index}`);
    const making = changed.flatMap(({ name }, index) => [
      `DROP TABLE IF EXISTS ${made[index]}`,
      `CREATE TABLE ${made[index]} LIKE ${quoted(name)}`,
    ]);
    if (making.length > 0) making.unshift(`CREATE DATABASE IF NOT EXISTS ${store}`);
    await ownDdl(query, making.length, () => query.all(making));
    await query.all(
      changed.map((table, index) => copyRows(table, quoted(table.name), made[index]!)),
    );
    const saved = new Map([
      ...since.saved,
      ...(await savedRows(query, changed, (_, index) => made[index]!)),
    ]);

    const counters = await this.#counters(candidates, schema.tables);
    const tables = schema.tables.map((table) =>
      counters.has(table.name) ? { ...table, counter: counters.get(table.name) } : table,
    );
    return [{ schema: { ...schema, tables }, saved, made }, now];
  }

  /** `replaced` are the tables from before any was made anew. */
  #wantedCounter(
    { name, counter }: Table,
    actual: string,
    replaced: readonly Table[] = [],
  ): string {
    const reached = this.#reached;
    if (reached === undefined) return counter!;
    raiseCounter(reached, name, actual);
    raiseCounter(reached, name, replaced.find((each) => each.name === name)?.counter ?? actual);
    return raiseCounter(reached, name, counter!);
  }

  async #withoutContinued(tables: Table[], { saved }: Snapshot): Promise<Table[]> {
    if (this.#reached === undefined) return tables;
    const others: Table[] = [];
    for (const table of tables)
      if (!(await isAdvancedSequence(this.#query, table, saved.get(table.name)!)))
        others.push(table);
    return others;
  }

  async #differing(
    tables: readonly Table[],
    { saved }: Snapshot,
    written: ReadonlySet<string>,
  ): Promise<Table[]> {
    const unsure = tables.filter(({ name }) => !written.has(name));
    const answers = await this.#query.all(
      unsure.map((table) => rowsDiffer(table, quoted(table.name), saved.get(table.name)!)),
    );
    const equal = new Set(unsure.filter((_, index) => answers[index]!.rows[0]![0] === '0'));
    return tables.filter((table) => !equal.has(table));
  }

  /** Returns how many rows it wrote to each table. */
  async #restoreRows(
    tables: readonly Table[],
    { schema, saved }: Snapshot,
    hasOnlyMore: (name: string) => boolean,
  ): Promise<Map<string, number>> {
    const query = this.#query;
    // MariaDB and MySQL cannot turn a trigger off, so it is dropped and made again.
    const triggers = schema.definitions.filter(({ table }) =>
      tables.some(({ name }) => name === table),
    );
    await ownDdl(query, triggers.length, () =>
      query.all(triggers.map(({ name }) => `DROP TRIGGER ${quoted(name)}`)),
    );
    const steps = tables.flatMap((table) => {
      const { name } = table;
      const all = hasOnlyMore(name)
        ? [`DELETE FROM ${quoted(name)} WHERE ${isAppended(table, saved.get(name)!)}`]
        : restoreRows(table, saved.get(name)!);
      return all.map((sql) => ({ name, sql }));
    });
    const results = await query.all(steps.map(({ sql }) => sql));
    await ownDdl(query, triggers.length, () =>
      createDefinitions(query, schema, this.#database, triggers),
    );
    const counts = new Map<string, number>();
    steps.forEach(({ name }, index) =>
      counts.set(name, (counts.get(name) ?? 0) + results[index]!.affected),
    );
    return counts;
  }

  /** Reads `AUTO_INCREMENT` of the candidates, and of any of the tables where it may have moved. */
  async #counters(
    candidates: readonly Table[],
    tables: readonly Table[],
  ): Promise<Map<string, string>> {
    const moved = await movedCounters(this.#query, this.#database, tables);
    const counted = [...new Set([...candidates, ...moved])].filter(
      ({ counter }) => counter !== undefined,
    );
    const shown = await this.#query.all(
      counted.map(({ name }) => `SHOW CREATE TABLE ${quoted(name)}`),
    );
    return new Map(counted.map(({ name }, index) => [name, counterIn(shown[index]!.rows[0]![1]!)]));
  }
}
