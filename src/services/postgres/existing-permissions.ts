import type { Permissions } from '../existing/confinement.js';
import { runOf } from '../existing/names.js';
import type { SqlValues } from '../factory/address.js';
import { hasCode } from '../protocol/session.js';
import { identifier, inDatabaseOnce, literal, type PostgresClient } from './client.js';

const NO_SUCH_DATABASE = '3D000';
/** No CONNECT, no line in pg_hba.conf, a database that takes no logins, and `SHUT_OUT`. */
const NOT_LET_IN = ['42501', '28000', '55000', '58P01'];

/**
 * Any role may connect to any database, and there use what is granted to PUBLIC. CONNECT cannot be
 * taken from one role alone. But a login fails if a library that is set for it cannot be loaded,
 * and only a superuser can change that setting. The error quotes this name.
 */
const SHUT_OUT = `SET session_preload_libraries = 'servicebox: a test run stays in its own databases'`;

/** Suites set this to empty their tables in any order. It holds only in the session that sets it. */
const SKIPPING_TRIGGERS = 'SET ON PARAMETER session_replication_role';

/** All runs change one row for that right, and Postgres fails two that do so at once. */
const ONE_AT_A_TIME = `SELECT pg_advisory_xact_lock(hashtext('servicebox'))`;

/** Removes a run's user, if it has one. Its databases must have gone. */
export async function removeUser(client: PostgresClient, run: string): Promise<void> {
  const roles = await client.query(`SELECT FROM pg_roles WHERE rolname = '${run}'`);
  if (roles.length === 0) return;
  await client.query(`${ONE_AT_A_TIME}; DROP OWNED BY "${run}"; DROP ROLE "${run}"`);
}

/** Whether a role may drop a database. Before version 16, CREATEROLE can join nearly any role. */
const mayDrop = (role: string): string => `pg_has_role(${role}, datdba, 'MEMBER') OR
  (SELECT rolcreaterole FROM pg_roles WHERE rolname = ${role})
    AND current_setting('server_version_num')::int < 160000`;

/** Finds a table, of the owner's and not of an extension, that the session could change or drop. */
const CHANGEABLE_TABLE = `SELECT FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
  WHERE c.oid >= 16384 AND relkind IN ('r', 'p', 'm', 'f', 'v') AND relpersistence <> 't'
    AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e')
    AND (has_table_privilege(c.oid, 'INSERT, UPDATE, DELETE, TRUNCATE')
      OR pg_has_role(relowner, 'MEMBER') OR pg_has_role(nspowner, 'MEMBER')
      OR (SELECT ${mayDrop('current_user')} FROM pg_database WHERE datname = current_database()))
  LIMIT 1`;

/** How a run is kept to its own databases. `client` and `values` are those of the server's owner. */
export function postgresPermissions(
  client: PostgresClient,
  values: SqlValues,
  signal: AbortSignal | undefined,
): Permissions {
  async function otherDatabases(user: string): Promise<{ name: string; isDroppable: boolean }[]> {
    const rows = await client.query(`SELECT datname, ${mayDrop(literal(user))} FROM pg_database
      WHERE datname NOT IN ('template0', 'template1') ORDER BY 1`);
    return rows
      .map(([name, droppable]) => ({ name: name!, isDroppable: droppable === 't' }))
      .filter(({ name }) => !runOf(name));
  }

  /** Resolves with `undefined` if the login is not let in. */
  const canChange = (login: SqlValues, database: string): Promise<boolean | undefined> =>
    inDatabaseOnce(login, database, signal, (inside) => inside.query(CHANGEABLE_TABLE)).then(
      (rows) => rows.length > 0,
      (error: unknown) => {
        if (hasCode(error, NO_SUCH_DATABASE)) return false;
        if (hasCode(error, ...NOT_LET_IN)) return undefined;
        throw error;
      },
    );

  return {
    async exposedTo({ user = '', password = '' }) {
      const login = { ...values, user, password };
      // A run's user has the name of its database, and is of no use unless it gets in there.
      if (runOf(user)) await inDatabaseOnce(login, user, signal, async () => {});
      const exposed: string[] = [];
      for (const { name, isDroppable } of await otherDatabases(user))
        if ((await canChange(login, name)) ?? isDroppable) exposed.push(name);
      return exposed;
    },
    async addUser(run, password) {
      if ((await client.query('SHOW is_superuser'))[0]![0] !== 'on')
        throw new Error(
          'Name a SUPERUSER, who can make a user for them, or a user who can change nothing there.',
        );
      await client.query(`CREATE ROLE "${run}" LOGIN PASSWORD '${password}';
        ALTER DATABASE "${run}" OWNER TO "${run}"`);
      for (const { name } of await otherDatabases(run)) {
        // Tools ask the maintenance database whether theirs exists.
        if (name === 'postgres' && !(await canChange(values, name))) continue;
        await client.query(`ALTER ROLE "${run}" IN DATABASE ${identifier(name)} ${SHUT_OUT}`);
      }
      // Before version 15 that right cannot be given, and this schema is not its database's owner's.
      if (client.version >= 15)
        await client.query(`${ONE_AT_A_TIME}; GRANT ${SKIPPING_TRIGGERS} TO "${run}"`);
      else
        await inDatabaseOnce(values, run, signal, (inside) =>
          inside.query(`ALTER SCHEMA public OWNER TO "${run}"`),
        );
      return run;
    },
  };
}
