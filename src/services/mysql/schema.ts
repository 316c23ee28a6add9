import { hasCode } from '../protocol/session.js';
import type { Query } from './client.js';
import { type Names, literal, quoted } from './sql-text.js';
import { readTables, type Table } from './tables.js';

/** A view, routine, trigger or event, with the session settings that it was made under. */
export interface Definition {
  readonly kind: string;
  readonly name: string;
  readonly sql: string;
  readonly settings: string;
  /** The table of a trigger. */
  readonly table?: string;
  /** True for a view that reads something that is gone. No server can make such a view. */
  readonly broken?: boolean;
}

/** The definitions of a database. It is plain data, which the template stores as JSON. */
export interface Schema {
  readonly database: string;
  /** What follows the name in `CREATE DATABASE`. */
  readonly options: string;
  readonly names: Names;
  readonly tables: readonly Table[];
  /** Routines, views, triggers and events, in the order in which to make them. */
  readonly definitions: readonly Definition[];
}

/** An account's privileges on a database. */
export interface Grant {
  readonly account: string;
  readonly privileges: string;
  readonly grantable: boolean;
}

/** Under these settings, rows are copied as they are, a key of 0 too. */
export const COPYING = `SET sql_mode = 'NO_AUTO_VALUE_ON_ZERO,ALLOW_INVALID_DATES', time_zone = '+00:00',
  NAMES utf8mb4`;

/** Sets up a new connection of ours, whatever the server's defaults are. */
export const SESSION = [
  COPYING,
  `SET foreign_key_checks = 0, autocommit = 1, sql_safe_updates = 0, sql_quote_show_create = 1,
   sql_select_limit = 18446744073709551615, explicit_defaults_for_timestamp = 1,
   lock_wait_timeout = 10, innodb_lock_wait_timeout = 10
   /*M!100201 , check_constraint_checks = 0 */ /*M!101100 , system_versioning_insert_history = 1 */`,
  // At this isolation level, reading rows waits for nobody's open transaction.
  'SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED',
];

const INVALID_VIEW = ['1356', '1146', '1054', '1305'];

/** Reads a database's definitions, and makes it the current one. */
export async function readSchema(query: Query, database: string): Promise<Schema> {
  const list = (columns: string, table: string, by: string, order: string): string =>
    `SELECT ${columns} FROM information_schema.${table} WHERE ${by} = ${literal(database)} ORDER BY ${order}`;
  await query(`USE ${quoted(database)}`);
  const { tables, views } = await readTables(query, database);
  const [created, routines, triggers, events] = await query.all([
    `SHOW CREATE DATABASE ${quoted(database)}`,
    list('routine_type, routine_name', 'routines', 'routine_schema', '1, 2'),
    list(
      `'TRIGGER', trigger_name, event_object_table`,
      'triggers',
      'trigger_schema',
      'action_order, 2',
    ),
    list(`'EVENT', event_name`, 'events', 'event_schema', '2'),
  ]);
  const viewRows = views.map((name) => ['VIEW', name]);
  const objects = [
    ...routines!.rows,
    ...viewRows,
    ...triggers!.rows,
    ...events!.rows,
  ] as string[][];
  const shown = await query.all(
    objects.map(([kind, name]) => `SHOW CREATE ${kind} ${quoted(name!)}`),
  );

  const definitions: Definition[] = [];
  for (const [index, [kind = '', name = '', table]] of objects.entries()) {
    const broken = kind === 'VIEW' && (await isBroken(query, name));
    definitions.push({ kind, name, table, broken, ...textOf(kind, shown[index]!.rows[0]!) });
  }
  const namesake = tables.find(({ name }) => name === database);
  return {
    database,
    options: created!.rows[0]![1]!.replace(/^[^`]*`(?:[^`]|``)*`/, ''),
    names: {
      objects: [...tables, ...definitions].map(({ name }) => name.toLowerCase()),
      namesakeColumns: namesake?.columnNames.map((name) => name.toLowerCase()) ?? [],
    },
    tables,
    definitions,
  };
}

const isBroken = (query: Query, view: string): Promise<boolean> =>
  query(`SELECT 1 FROM ${quoted(view)} LIMIT 0`).then(
    () => false,
    (error: unknown) => hasCode(error, ...INVALID_VIEW),
  );

/** The grants on the databases that a condition on `table_schema` picks. */
export async function readGrants(query: Query, where: string): Promise<Grant[]> {
  const rows = await query(
    `SELECT grantee, group_concat(DISTINCT privilege_type), max(is_grantable)
     FROM information_schema.schema_privileges WHERE ${where} GROUP BY grantee`,
  );
  return rows.map(([grantee, privileges, grantable]) => {
    // The account is listed without escapes, and a role of MariaDB with an empty host.
    const parts = /^'(.*)'@'(.*)'$/s.exec(grantee!)?.slice(1) ?? [grantee!];
    const account = parts.filter((part, index) => index === 0 || part !== '').map(quoted);
    return { account: account.join('@'), privileges: privileges!, grantable: grantable === 'YES' };
  });
}

/** Picks the parts out of a row of `SHOW CREATE`, whose columns depend on the kind of object. */
function textOf(kind: string, row: readonly (string | null)[]): { sql: string; settings: string } {
  const at = kind === 'VIEW' ? 1 : kind === 'EVENT' ? 3 : 2;
  const sql = row[at] ?? '';
  const mode = kind === 'VIEW' ? '' : row[1];
  const zone = kind === 'EVENT' ? row[2] : 'SYSTEM';
  // The text is sent as UTF-8, so it can keep its first character set only where that reads alike.
  const readsAlike = row[at + 1]!.startsWith('utf8') || !/[\u0080-\uffff]/.test(sql);
  const settings = `SET sql_mode = '${mode}', time_zone = '${zone}',
    character_set_client = '${readsAlike ? row[at + 1] : 'utf8mb4'}', collation_connection = '${row[at + 2]}'`;
  return { sql, settings };
}
