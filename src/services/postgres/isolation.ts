import type { HookContext, Isolation } from '../../index.js';
import { inDatabase, type SqlValues } from '../recipe/address.js';
import { hasCode, type Session, session, sideBySide, takeTemplate } from '../wire/session.js';
import { logIn, type PostgresClient } from './client.js';

type Context = HookContext<unknown> & SqlValues;

// Database names are put into SQL as they are: the options allow none that needs escaping.
const TEMPLATE = 'servicebox_template';
const nameOf = (id: string): string => `servicebox_${id}`;
const OBJECT_IN_USE = '55006';

const connect = (values: SqlValues): Session<PostgresClient> =>
  session(values, (wire) => logIn(wire, values));

/** Copies are clones of a template that nobody can connect to, so nobody can block a clone. */
export const postgresIsolation: Isolation<Context, SqlValues> = {
  ahead: true,
  prepare: (context) =>
    takeTemplate(connect(context), context.signal, async (client) => {
      await client.query(`DROP DATABASE IF EXISTS ${TEMPLATE}`);
      if (!(await cloneIfIdle(client, context.database))) await dumpAndRestore(client, context);
      await client.query(
        `${copySettings(context.database, TEMPLATE)};
         ALTER DATABASE ${TEMPLATE} ALLOW_CONNECTIONS false`,
      );
    }),
  open(context) {
    // Two clones may be made at once, and two dropped. No clone waits for a drop.
    const creating = sideBySide(connect(context), connect(context));
    const dropping = sideBySide(connect(context), connect(context));
    let hasSettings: boolean | undefined;
    let warming: Promise<unknown> | undefined;
    return {
      create: (id, signal) =>
        creating.use(async (client) => {
          await (warming ??= warmTemplate(client, context, signal));
          hasSettings ??= (await client.query(TEMPLATE_SETTINGS)).length > 0;
          await clone(client, TEMPLATE, nameOf(id));
          if (hasSettings) await client.query(copySettings(TEMPLATE, nameOf(id)));
          return inDatabase(context, nameOf(id));
        }, signal),
      drop: (id) =>
        new Promise<void>((resolve, reject) => {
          const work = async (client: PostgresClient): Promise<void> => {
            const idle = (await client.query(`SELECT ${sessionsOn(nameOf(id))}`)).length === 0;
            const dropped = drop(client, nameOf(id), idle);
            // With nobody to cut off, the next test need not wait for the files to go. The server
            // finishes the statement even if this process hangs up.
            if (idle) resolve();
            await dropped;
          };
          dropping.use(work).then(resolve, reject);
        }),
      close: () => [creating, dropping].forEach((each) => each.close()),
    };
  },
};

const COLD_TEMPLATE = `SELECT FROM pg_database WHERE datname = '${TEMPLATE}'
  AND pg_stat_file('base/' || oid || '/pg_internal.init', true) IS NULL`;

/**
 * A server's start deletes each database's catalog cache, which the first login to every clone would
 * then rebuild. A login to the template writes it before being refused. Copies work without it.
 */
async function warmTemplate(
  client: PostgresClient,
  values: SqlValues,
  signal: AbortSignal,
): Promise<void> {
  // The server hangs up only once it has left the template, which a clone needs to itself.
  const knock = session(values, (wire) => logIn(wire, values, TEMPLATE).catch(() => wire.read(1)));
  try {
    if ((await client.query(COLD_TEMPLATE)).length > 0) await knock.use(async () => {}, signal);
  } catch {
    // The refusal is expected, and any other fault shows in the clone.
  } finally {
    knock.close();
  }
}

// From version 15 on, the default strategy writes every page to the log, which is slower.
const clone = (client: PostgresClient, from: string, to: string): Promise<unknown> =>
  client.query(
    `CREATE DATABASE "${to}" TEMPLATE "${from}"${client.version >= 15 ? ' STRATEGY FILE_COPY' : ''}`,
  );

async function drop(client: PostgresClient, name: string, idle: boolean): Promise<void> {
  const canForce = client.version >= 13;
  if (!canForce && !idle)
    await client.query(`SELECT pg_terminate_backend(pid) ${sessionsOn(name)}`);
  await client.query(`DROP DATABASE IF EXISTS "${name}"${canForce ? ' WITH (FORCE)' : ''}`);
}

const sessionsOn = (name: string): string =>
  `FROM pg_stat_activity WHERE datname = '${name}' AND pid <> pg_backend_pid()`;

/** A clone needs the database to itself, and cutting off a client that `init` left would crash it. */
async function cloneIfIdle(client: PostgresClient, database: string): Promise<boolean> {
  const others = `SELECT ${sessionsOn(database)} AND backend_type <> 'autovacuum worker'`;
  // A client that has just hung up takes a moment to leave the list.
  for (let tries = 0; (await client.query(others)).length > 0; tries++) {
    if (tries === 20) return false;
    await client.query('SELECT pg_sleep(0.01)');
  }
  try {
    await clone(client, database, TEMPLATE);
    return true;
  } catch (error) {
    if (hasCode(error, OBJECT_IN_USE)) return false;
    throw error;
  }
}

async function dumpAndRestore(client: PostgresClient, context: Context): Promise<void> {
  await client.query(`CREATE DATABASE ${TEMPLATE} TEMPLATE template0`);
  const { user, password, database, signal } = context;
  const { exitCode, stderr } = await context.exec(
    ['sh', '-c', `pg_dump -Fc -Z0 --lock-wait-timeout=10000 | pg_restore -e -d ${TEMPLATE}`],
    { env: { PGUSER: user, PGPASSWORD: password, PGDATABASE: database }, signal },
  );
  if (exitCode === 0) return;
  throw new Error(
    `a client is still connected to "${database}", and pg_dump could not copy it either. ` +
      `Close the connections that init opens.\n${stderr.trim()}`,
  );
}

const TEMPLATE_SETTINGS = `SELECT FROM pg_database d WHERE datname = '${TEMPLATE}' AND (
  datacl IS NOT NULL OR pg_get_userbyid(datdba) <> current_user
  OR EXISTS (SELECT FROM pg_db_role_setting WHERE setdatabase = d.oid))`;

/**
 * A clone lacks the owner, the grants and what `ALTER DATABASE … SET` did. The catalog's rows are
 * copied, as the stored form of a list such as `search_path` cannot be put back through `SET`.
 */
const copySettings = (from: string, to: string): string => `
  INSERT INTO pg_db_role_setting
    SELECT copy.oid, setrole, setconfig FROM pg_db_role_setting, pg_database source, pg_database copy
    WHERE setdatabase = source.oid AND source.datname = '${from}' AND copy.datname = '${to}';
  UPDATE pg_database copy SET datacl = source.datacl, datdba = source.datdba
    FROM pg_database source WHERE source.datname = '${from}' AND copy.datname = '${to}'`;
