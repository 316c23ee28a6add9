import { hasCode } from '../wire/session.js';
import type { Query } from './client.js';
import { type Names, quoted, retarget } from './sql-text.js';

/** A statement that makes an object, and the session settings that it was first run with. */
interface Definition {
  readonly sql: string;
  readonly settings: string;
}

/** All that it takes to copy a database. */
export interface Schema {
  readonly database: string;
  readonly collation: string;
  readonly names: Names;
  /** Each account's privileges on the database. */
  readonly grants: readonly { account: string; privileges: string }[];
  readonly tables: readonly { name: string; sql: string; columns: string }[];
  readonly routines: readonly Definition[];
  readonly views: readonly Definition[];
  /** Triggers and events, which must not run while rows are copied. */
  readonly reactions: readonly Definition[];
}

// Rows are copied as they are, a key of 0 too, without waiting for anybody's open transaction.
const COPYING = `SET sql_mode = 'NO_AUTO_VALUE_ON_ZERO,ALLOW_INVALID_DATES', foreign_key_checks = 0,
  autocommit = 1, time_zone = '+00:00', NAMES utf8mb4`;
const NO_LOCKS = 'SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED';
const NO_SUCH_TABLE = '1146';

/** Reads a database's definitions. Its name must need no escaping. */
export async function readSchema(query: Query, database: string): Promise<Schema> {
  const rows = async (sql: string): Promise<string[][]> =>
    (await query(sql)).map((row) => row.map((value) => value ?? ''));
  const list = (columns: string, table: string, by: string, order = '1'): Promise<string[][]> =>
    rows(
      `SELECT ${columns} FROM information_schema.${table} WHERE ${by} = '${database}' ORDER BY ${order}`,
    );
  const show = async (kind: string, name: string): Promise<string[]> =>
    (await rows(`SHOW CREATE ${kind} ${quoted(name)}`))[0] ?? [];
  const define = async (objects: readonly string[][]): Promise<Definition[]> => {
    const definitions: Definition[] = [];
    for (const [name = '', kind = ''] of objects) {
      definitions.push(definitionOf(kind, await show(kind, name)));
    }
    return definitions;
  };

  await query(COPYING);
  await query(`USE ${quoted(database)}`);
  // A table's default may draw on a sequence.
  const sequencesFirst = `table_type <> 'SEQUENCE', 1`;
  const relations = await list('table_name, table_type', 'tables', 'table_schema', sequencesFirst);
  const routines = await list('routine_name, routine_type', 'routines', 'routine_schema', '2, 1');
  const triggers = await list(
    `trigger_name, 'TRIGGER'`,
    'triggers',
    'trigger_schema',
    'action_order',
  );
  const events = await list(`event_name, 'EVENT'`, 'events', 'event_schema');
  const columns = await list(
    'table_name, column_name, generation_expression',
    'columns',
    'table_schema',
    'ordinal_position',
  );

  const tables = [];
  for (const [name = ''] of relations.filter(([, type]) => type !== 'VIEW')) {
    const stored = columns.filter(([table, , generated]) => table === name && !generated);
    const [, sql = ''] = await show('TABLE', name);
    tables.push({ name, sql, columns: stored.map(([, column = '']) => quoted(column)).join() });
  }
  const lowerCase = (found: string[][], index: number): Set<string> =>
    new Set(found.map((row) => row[index]!.toLowerCase()));
  const namesake = columns.filter(([table]) => table === database);
  return {
    database,
    collation: (await rows('SELECT @@collation_database'))[0]![0]!,
    names: {
      objects: lowerCase([...relations, ...routines, ...triggers, ...events], 0),
      namesakeColumns: lowerCase(namesake, 1),
    },
    grants: await readGrants(query, `'${database}' LIKE table_schema`),
    tables,
    routines: await define(routines),
    views: await define(relations.filter(([, type]) => type === 'VIEW')),
    reactions: await define([...triggers, ...events]),
  };
}

/** The grants on the databases that a condition on `table_schema` picks. */
export async function readGrants(query: Query, where: string): Promise<Schema['grants']> {
  const rows = await query(
    `SELECT grantee, group_concat(DISTINCT privilege_type) FROM information_schema.schema_privileges
     WHERE ${where} GROUP BY grantee`,
  );
  return rows.map(([grantee, privileges]) => {
    // It is listed without escapes, and a role of MariaDB with an empty host.
    const parts = /^'(.*)'@'(.*)'$/s.exec(grantee!)?.slice(1) ?? [grantee!];
    const account = parts.filter((part, index) => index === 0 || part !== '').map(quoted);
    return { account: account.join('@'), privileges: privileges! };
  });
}

/** Picks the parts out of a row of `SHOW CREATE`, whose columns depend on the kind of object. */
function definitionOf(kind: string, row: readonly string[]): Definition {
  const at = kind === 'VIEW' ? 1 : kind === 'EVENT' ? 3 : 2;
  const mode = kind === 'VIEW' ? '' : row[1];
  const zone = kind === 'EVENT' ? row[2] : 'SYSTEM';
  const settings = `SET sql_mode = '${mode}', time_zone = '${zone}', collation_connection = '${row[at + 2]}'`;
  return { sql: row[at] ?? '', settings };
}

/** Makes a new database with the schema's objects, and the rows that its database has now. */
export async function copyDatabase(query: Query, schema: Schema, to: string): Promise<void> {
  const { database: from, names } = schema;
  const create = async ({ sql, settings }: Definition): Promise<void> => {
    await query(settings);
    await query(retarget(sql, from, to, names));
  };

  await query(COPYING);
  await query(NO_LOCKS);
  await query(`CREATE DATABASE ${quoted(to)} COLLATE ${schema.collation}`);
  await query(`USE ${quoted(to)}`);
  // First, as a view cannot be made unless its definer may use all that it reads.
  for (const { account, privileges } of schema.grants) {
    await query(`GRANT ${privileges} ON ${quoted(to)}.* TO ${account}`);
  }
  for (const { name, sql, columns } of schema.tables) {
    await query(retarget(sql, from, to, names));
    const table = quoted(name);
    await query(
      `INSERT INTO ${table} (${columns}) SELECT ${columns} FROM ${quoted(from)}.${table}`,
    );
  }
  for (const routine of schema.routines) await create(routine);
  await createViews(schema.views, create);
  for (const reaction of schema.reactions) await create(reaction);
}

/** A view may read another, so those that fail for a missing one get another turn. */
async function createViews(
  views: readonly Definition[],
  create: (view: Definition) => Promise<void>,
): Promise<void> {
  const waiting: Definition[] = [];
  for (const view of views) {
    await create(view).catch((error: unknown) => {
      if (!hasCode(error, NO_SUCH_TABLE) || waiting.push(view) === views.length) throw error;
    });
  }
  if (waiting.length > 0) await createViews(waiting, create);
}
