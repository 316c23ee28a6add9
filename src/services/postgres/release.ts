import type { SqlValues } from '../factory/address.js';
import type { ServerConnection } from '../protocol/session.js';
import { identifier, inDatabaseOnce, literal, type PostgresClient } from './client.js';
import { dropDatabase, sessionsOn } from './databases.js';
import { CLIENT_COLUMNS, describeClients, clientsThatStay } from './clients.js';

/** What a release works with. */
export interface Releaser {
  readonly values: SqlValues;
  readonly admin: ServerConnection<PostgresClient>;
  readonly warn: (message: string) => void;
  /** Gets a failure that comes after the release has resolved. */
  readonly failedLate: (name: string, error: Error) => void;
}

const IS_APP = `backend_type = 'client backend' AND application_name <> 'servicebox'`;

/** Finds what makes the server refuse even a forced drop of the database `$1`. */
const OBSTACLES = `SELECT FROM pg_prepared_xacts WHERE database = $1
  UNION ALL SELECT FROM pg_replication_slots WHERE database = $1
  UNION ALL SELECT FROM pg_subscription JOIN pg_database d ON d.oid = subdbid WHERE datname = $1
  UNION ALL SELECT FROM pg_database WHERE datname = $1 AND datistemplate`;

const CLIENTS_OR_OBSTACLES = `SELECT FROM pg_stat_activity WHERE datname = $1 AND ${IS_APP}
  UNION ALL ${OBSTACLES}`;

/** Drops a copy. With nobody to cut off, it resolves as the server begins to remove the files. */
export async function release(releaser: Releaser, name: string): Promise<void> {
  const { values, admin, warn, failedLate } = releaser;
  const query: PostgresClient['query'] = (sql) => admin.use((client) => client.query(sql));
  // Most copies are free to go, which one look can tell.
  const held =
    (await admin.use((client) => client.prepared(CLIENTS_OR_OBSTACLES, name))).length > 0;
  const occasion = 'a private copy at its release';
  const stayed = held ? await letClientsLeave(query, [name], occasion, warn) : 0;
  await new Promise<void>((resolve, reject) => {
    let resolved = false;
    const work = async (client: PostgresClient): Promise<void> => {
      const blocked = held && (await hasObstacles(client, name));
      if (blocked) await clearObstacles(client, values, name);
      const dropped = dropDatabase(client, name);
      // The server finishes the statement even if this process hangs up.
      resolved = !blocked && stayed === 0;
      if (resolved) resolve();
      await dropped;
    };
    admin.use(work).then(resolve, (error: Error) => {
      if (resolved) failedLate(name, error);
      else reject(error);
    });
  });
}

/** Gives the clients of some databases a moment to leave. It warns of those that stay, and counts them. */
export async function letClientsLeave(
  query: PostgresClient['query'],
  databases: readonly string[],
  occasion: string,
  warn: (message: string) => void,
): Promise<number> {
  // A pool's `end` resolves before the server has read its goodbyes. Cutting those clients off
  // would send them an error.
  const left = await clientsThatStay(
    query,
    `SELECT ${CLIENT_COLUMNS} FROM pg_stat_activity
     WHERE datname = ANY ('{${databases.join()}}') AND ${IS_APP}`,
  );
  if (left.length > 0) {
    const count = left.length === 1 ? '1 client was' : `${left.length} clients were`;
    warn(
      `${count} still connected to ${occasion}, and cut off: ` +
        `${describeClients(left)}. Close the pool first.`,
    );
  }
  return left.length;
}

/** Drops a database, whatever is in the way. */
export async function dropWithObstacles(
  client: PostgresClient,
  values: SqlValues,
  name: string,
): Promise<void> {
  if (await hasObstacles(client, name)) await clearObstacles(client, values, name);
  await dropDatabase(client, name);
}

const hasObstacles = async (client: PostgresClient, name: string): Promise<boolean> =>
  (await client.prepared(OBSTACLES, name)).length > 0;

/** Rolls back the prepared transactions of the client's database, and counts them. */
export async function rollBackPrepared(client: PostgresClient): Promise<number> {
  const statements = await client.query(
    `SELECT format('ROLLBACK PREPARED %L', gid) FROM pg_prepared_xacts
     WHERE database = current_database()`,
  );
  for (const [statement] of statements) await client.query(statement!);
  return statements.length;
}

// The slot is given up first, since its publisher may be gone. It stays on that server.
const DROP_SUBSCRIPTIONS = `SELECT format(step, subname) FROM pg_subscription, unnest(ARRAY[
    'ALTER SUBSCRIPTION %I DISABLE',
    'ALTER SUBSCRIPTION %I SET (slot_name = NONE)',
    'DROP SUBSCRIPTION %I']) WITH ORDINALITY steps (step, n)
  WHERE subdbid = (SELECT oid FROM pg_database WHERE datname = current_database()) ORDER BY n`;

async function clearObstacles(
  client: PostgresClient,
  values: SqlValues,
  name: string,
): Promise<void> {
  await client.query(`ALTER DATABASE ${identifier(name)} ALLOW_CONNECTIONS true IS_TEMPLATE false`);
  await inDatabaseOnce(values, name, undefined, async (inside) => {
    // A consumer of a slot would connect again as soon as it is cut off.
    await client.query(`ALTER DATABASE ${identifier(name)} ALLOW_CONNECTIONS false`);
    await inside.query(`SET session_replication_role = replica; SET lock_timeout = '10s';
      SELECT pg_terminate_backend(pid) ${sessionsOn(name)}`);
    await rollBackPrepared(inside);
    for (const [statement] of await inside.query(DROP_SUBSCRIPTIONS))
      await inside.query(statement!);
  });
  // The drop removes the slots itself, once their consumers have gone.
  await clientsThatStay(
    (sql) => client.query(sql),
    `SELECT pg_terminate_backend(active_pid) FROM pg_replication_slots
     WHERE database = ${literal(name)} AND active`,
  );
}
