import type { Placed } from '../../algebra/place.js';
import { missingTemplate } from '../copies/template.js';
import { isOnExistingServer, ownName } from '../existing/names.js';
import { hasCode } from '../protocol/session.js';
import { createTables, type Snapshot } from './build.js';
import type { Query } from './client.js';
import { type Saved, savedRows, settleSequence } from './rows.js';
import { type Grant, readGrants, readSchema, type Schema } from './schema.js';
import { quoted } from './sql-text.js';

/** The state after `init`. */
export interface Template extends Snapshot {
  readonly grants: readonly Grant[];
}

/** A connection that looks after the copies of one service. */
export interface ServiceQuery extends Query, Placed {
  /** The service's own database. */
  readonly database: string;
}

/** The database of our own records. */
export const recordsOf = (service: ServiceQuery): string => ownName(service, 'records');

// The template holds only tables, so nothing runs in it. The manifest has all definitions. It is
// written last, so a template that has one is complete.
const namesOf = (
  service: ServiceQuery,
): Record<'template' | 'manifest' | 'oldTemplate', string> => ({
  template: ownName(service, 'template_v2'),
  manifest: `${recordsOf(service)}.manifest_v2`,
  // Version 1 is a whole copy of the database, with no manifest. A failure to make it failed `setUp`.
  oldTemplate: ownName(service, 'template'),
});
const MISSING = ['1146', '1049'];

/** Takes the template of a database. */
export async function writeTemplate(query: ServiceQuery): Promise<void> {
  const { database } = query;
  const { template, manifest, oldTemplate } = namesOf(query);
  await query.all([
    `CREATE DATABASE IF NOT EXISTS ${recordsOf(query)}`,
    `DROP TABLE IF EXISTS ${manifest}`,
    `DROP DATABASE IF EXISTS ${oldTemplate}`,
    `DROP DATABASE IF EXISTS ${template}`,
  ]);
  const schema = await readSchema(query, database);
  const grants = await grantsOn(query, database);
  for (const table of schema.tables)
    if (table.kind === 'sequence') await settleSequence(query, table);
  const saved = await savedIn(query, schema, database);
  await query.all([`CREATE DATABASE ${template} ${schema.options}`, `USE ${template}`]);
  await createTables(query, { schema, saved }, template);
  await writeManifest(query, manifest, { schema, grants });
}

/** Keeps JSON data in a table of its own. */
export async function writeManifest(query: Query, table: string, data: object): Promise<void> {
  const json = Buffer.from(JSON.stringify(data)).toString('base64');
  await query.all([
    `DROP TABLE IF EXISTS ${table}`,
    `CREATE TABLE ${table} (id int PRIMARY KEY, content longblob) ENGINE=InnoDB`,
    `INSERT INTO ${table} VALUES (1, from_base64('${json}'))`,
  ]);
}

/** Reads that data, if it is there. */
export const readManifest = (query: Query, table: string): Promise<unknown> =>
  query(`SELECT content FROM ${table}`).then(
    ([row]) => row && (JSON.parse(row[0]!) as unknown),
    (error: unknown) => (hasCode(error, ...MISSING) ? undefined : Promise.reject(error)),
  );

/** Reads the template that this process or another took. */
export async function readTemplate(query: ServiceQuery): Promise<Template> {
  const { template, manifest, oldTemplate } = namesOf(query);
  try {
    const stored = (await readManifest(query, manifest)) as Omit<Template, 'saved'> | undefined;
    if (stored) return { ...stored, saved: await savedIn(query, stored.schema, template) };
    const schema = await readSchema(query, oldTemplate);
    const grants = await grantsOn(query, oldTemplate);
    return { schema, grants, saved: await savedIn(query, schema, oldTemplate) };
  } catch (error) {
    throw hasCode(error, ...MISSING) ? missingTemplate() : error;
  }
}

// On a server that is already there, a grant with a pattern is its owner's, and covers the copies too.
const grantsOn = (query: ServiceQuery, database: string): Promise<Grant[]> =>
  readGrants(query, `'${database}' ${isOnExistingServer(query) ? '=' : 'LIKE'} table_schema`);

const savedIn = async (
  query: Query,
  { tables }: Schema,
  database: string,
): Promise<Map<string, Saved>> =>
  new Map(await savedRows(query, tables, ({ name }) => `${quoted(database)}.${quoted(name)}`));
