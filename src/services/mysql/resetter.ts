import {
  foreignDdl,
  movedCounters,
  ownDdl,
  uncountedOwnDdl,
  type Writes,
  writesIn,
} from './activity.js';
import {
  createDefinitions,
  restoreSchema,
  sameDefinitions,
  sameTables,
  setCounter,
  type Snapshot,
} from './build.js';
import { copyRows, hasRows, restoreRows, rowsDiffer, settleSequence } from './rows.js';
import { readSchema, type Schema } from './schema.js';
import { literal, quoted } from './sql-text.js';
import { counterIn, type Table } from './tables.js';
import type { ServiceQuery } from './template.js';

/** The server's statistics at a moment when a copy equalled a snapshot. */
export interface Baseline {
  readonly ddl: number;
  readonly writes: Writes;
  /** The events and their states. An event that has run for the last time changes with no DDL. */
  readonly events: string;
}

/** What may differ between a copy and a snapshot. */
interface Survey {
  readonly now: Baseline;
  /** The copy's definitions, if they may have changed. */
  readonly present?: Schema;
  /** The tables that were surely written to. */
  readonly written: ReadonlySet<string>;
  /** The written tables, and those that have to be compared. */
  readonly suspects: ReadonlySet<string>;
}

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

  constructor(query: ServiceQuery, database: string, store = storeOf(database)) {
    this.#store = store;
    this.#query = query;
    this.#database = database;
  }

  /** Puts the copy back. `since` is the snapshot that the baseline was taken at. */
  async restore(target: Snapshot, since: Snapshot, baseline?: Baseline): Promise<Baseline> {
    const query = this.#query;
    // Snapshots share their list of definitions exactly when no DDL lies between them.
    const known = target.schema.definitions === since.schema.definitions ? baseline : undefined;
    const { now, present, written, suspects } = await this.#survey(since, known);
    const remade = present
      ? await uncountedOwnDdl(query, () => restoreSchema(query, target, present))
      : new Set<string>();
    const tables = target.schema.tables.filter(({ name }) => !remade.has(name));
    const counterSince = new Map(since.schema.tables.map(({ name, counter }) => [name, counter]));
    const candidates = tables.filter(
      ({ name, counter }) =>
        present ||
        suspects.has(name) ||
        target.saved.get(name) !== since.saved.get(name) ||
        counter !== counterSince.get(name),
    );
    const changed = await this.#differing(candidates, target, written);
    const ownWrites = await this.#restoreRows(changed, target);

    const counters = await this.#counters(candidates, tables);
    const moved = tables.filter(({ name, counter }) => (counters.get(name) ?? counter) !== counter);
    await ownDdl(query, moved.length, () => query.all(moved.map(setCounter)));

    const events = present ? await this.#events(target.schema) : now.events;
    if (!now.writes || changed.length + moved.length + remade.size === 0) return { ...now, events };
    const writes = await writesIn(query, this.#database);
    for (const [name, count] of writes ?? []) {
      // Somebody else may have written meanwhile, so the next reset has to look at this table.
      if (count !== (now.writes.get(name) ?? 0) + (ownWrites.get(name) ?? 0))
        writes!.set(name, NaN);
    }
    return { ddl: now.ddl, writes, events };
  }

  /** Saves the copy. Tables that equal those of `since` share its rows. */
  async save(since: Snapshot, depth: number, baseline?: Baseline): Promise<[Checkpoint, Baseline]> {
    const query = this.#query;
    const { now, present, written, suspects } = await this.#survey(since, baseline);
    const same = present && sameTables(since.schema, present);
    const isRedefined =
      present &&
      (present.options !== since.schema.options ||
        [present, since.schema].some(({ tables }) => tables.length !== same!.size) ||
        !sameDefinitions(since.schema, present));
    const schema = isRedefined ? present : since.schema;
    const redefined = schema.tables.filter(({ name }) => same?.has(name) === false);
    const candidates = schema.tables.filter(({ name }) =>
      same ? same.has(name) : suspects.has(name),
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
    const filled = await query.all(changed.map((table, index) => hasRows(table, made[index]!)));
    const saved = new Map(since.saved);
    for (const [index, { name }] of changed.entries()) {
      saved.set(name, { at: made[index]!, empty: filled[index]!.rows[0]![0] === '0' });
    }

    const counters = await this.#counters(candidates, schema.tables);
    const tables = schema.tables.map((table) =>
      counters.has(table.name) ? { ...table, counter: counters.get(table.name) } : table,
    );
    return [{ schema: { ...schema, tables }, saved, made }, now];
  }

  async #survey({ schema, saved }: Snapshot, baseline: Baseline | undefined): Promise<Survey> {
    const query = this.#query;
    const ddl = await foreignDdl(query);
    const now = {
      ddl,
      writes: await writesIn(query, this.#database),
      events: await this.#events(schema),
    };
    if (baseline?.ddl !== ddl || baseline.events !== now.events) {
      // DDL can change rows uncounted, as `TRUNCATE` does, so the callers compare every table.
      const present = await readSchema(query, this.#database);
      const events = await this.#events(present);
      return { now: { ...now, events }, present, written: new Set(), suspects: new Set() };
    }
    const [before, after] = [baseline.writes, now.writes];
    const namesOf = (test: (table: Table) => unknown): Set<string> =>
      new Set(schema.tables.filter(test).map(({ name }) => name));
    const written = namesOf(
      ({ name, kind }) =>
        kind === 'plain' && before && after && before.get(name) !== after.get(name),
    );
    const suspects = namesOf(
      ({ name, kind }) => kind !== 'plain' || !before || !after || written.has(name),
    );
    // The loop also visits the tables that it adds to the set. A foreign key's action cannot change an empty table.
    for (const parent of suspects) {
      for (const { name, follows } of schema.tables) {
        if (follows.includes(parent) && !saved.get(name)!.empty) suspects.add(name);
      }
    }
    return { now, written, suspects };
  }

  async #events({ definitions }: Schema): Promise<string> {
    if (!definitions.some(({ kind }) => kind === 'EVENT')) return '';
    const rows = await this.#query(
      `SELECT event_name, status FROM information_schema.events WHERE event_schema = ${literal(this.#database)} ORDER BY 1`,
    );
    return JSON.stringify(rows);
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
  ): Promise<Map<string, number>> {
    const query = this.#query;
    // MariaDB and MySQL cannot turn a trigger off, so it is dropped and made again.
    const triggers = schema.definitions.filter(({ table }) =>
      tables.some(({ name }) => name === table),
    );
    await ownDdl(query, triggers.length, () =>
      query.all(triggers.map(({ name }) => `DROP TRIGGER ${quoted(name)}`)),
    );
    const steps = tables.flatMap((table) =>
      restoreRows(table, saved.get(table.name)!).map((sql) => ({ name: table.name, sql })),
    );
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
