import { missingTemplate } from '../copies/template.js';
import { hasCode } from '../protocol/session.js';
import { createTables, type Snapshot } from './build.js';
import type { Query } from './client.js';
import { hasRows, type Saved, settleSequence } from './rows.js';
import { type Grant, readGrants, readSchema, type Schema } from './schema.js';
import { quoted } from './sql-text.js';

/** The state after `init`. */
export interface Template extends Snapshot {
  readonly grants: readonly Grant[];
}

/** The database of our own records. */
export const RECORDS = 'servicebox_records';

// The template holds only tables, so nothing runs in it. The manifest has all definitions. It is
// written last, so a template that has one is complete.
const TEMPLATE = 'servicebox_template_v2';
const MANIFEST = `${RECORDS}.manifest_v2`;
// Version 1 is a whole copy of the database, with no manifest. A failure to make it failed `setUp`.
const TEMPLATE_V1 = 'servicebox_template';
const MISSING = ['1146', '1049'];

/** Takes the template of a database. */
export async function writeTemplate(query: Query, database: string): Promise<void> {
  await query.all([
    `CREATE DATABASE IF NOT EXISTS ${RECORDS}`,
    `DROP TABLE IF EXISTS ${MANIFEST}`,
    `DROP DATABASE IF EXISTS ${TEMPLATE_V1}`,
    `DROP DATABASE IF EXISTS ${TEMPLATE}`,
  ]);
  const schema = await readSchema(query, database);
  const grants = await grantsOn(query, database);
  for (const table of schema.tables)
    if (table.kind === 'sequence') await settleSequence(query, table);
  const saved = await savedIn(query, schema, database);
  await query.all([`CREATE DATABASE ${TEMPLATE} ${schema.options}`, `USE ${TEMPLATE}`]);
  await createTables(query, { schema, saved }, TEMPLATE);
  const json = Buffer.from(JSON.stringify({ schema, grants })).toString('base64');
  await query.all([
    `CREATE TABLE ${MANIFEST} (id int PRIMARY KEY, content longblob) ENGINE=InnoDB`,
    `INSERT INTO ${MANIFEST} VALUES (1, from_base64('${json}'))`,
  ]);
}

/** Reads the template that this process or another took. */
export async function readTemplate(query: Query): Promise<Template> {
  try {
    const json = await query(`SELECT content FROM ${MANIFEST}`).then(
      (rows) => rows[0]?.[0],
      (error: unknown) => {
        if (!hasCode(error, ...MISSING)) throw error;
      },
    );
    if (json) {
      const { schema, grants } = JSON.parse(json) as Omit<Template, 'saved'>;
      return { schema, grants, saved: await savedIn(query, schema, TEMPLATE) };
    }
    const schema = await readSchema(query, TEMPLATE_V1);
    const grants = await grantsOn(query, TEMPLATE_V1);
    return { schema, grants, saved: await savedIn(query, schema, TEMPLATE_V1) };
  } catch (error) {
    throw hasCode(error, ...MISSING) ? missingTemplate() : error;
  }
}

const grantsOn = (query: Query, database: string): Promise<Grant[]> =>
  readGrants(query, `'${database}' LIKE table_schema`);

async function savedIn(
  query: Query,
  { tables }: Schema,
  database: string,
): Promise<Map<string, Saved>> {
  const placeOf = (name: string): string => `${quoted(database)}.${quoted(name)}`;
  const found = await query.all(tables.map((table) => hasRows(table, placeOf(table.name))));
  return new Map(
    tables.map(({ name }, index) => [
      name,
      { at: placeOf(name), empty: found[index]!.rows[0]![0] === '0' },
    ]),
  );
}
