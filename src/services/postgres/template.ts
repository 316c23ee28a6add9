import { PLACE, type Placed } from '../../algebra/place.js';
import type { HookContext } from '../../index.js';
import { takeTemplate } from '../copies/template.js';
import { isOnExistingServer } from '../existing/names.js';
import { THIS_PLATFORM } from '../local/platform.js';
import type { SqlValues } from '../factory/address.js';
import { hasCode, session } from '../protocol/session.js';
import { cloneBusyDatabase } from './busy-clone.js';
import {
  connect,
  literal,
  logIn,
  type PostgresClient,
  PROBE_NAME,
  requireSuperuser,
} from './client.js';
import { baselineName, clone, copyProperties, dropDatabase, oidOf } from './databases.js';
import { propertiesOf, sessionsOn, templateName } from './databases.js';
import { cloneByDump } from './dump-clone.js';

const OBJECT_IN_USE = '55006';

/** The properties that a clone would lack. Without another owner or grants, it gets the right roles. */
const propertiesNotCloned = (database: string): string =>
  `${propertiesOf(oidOf(database))} - 'roles'`;

/** Takes the template from the service's database. */
export const makeTemplate = (context: HookContext<unknown> & SqlValues): Promise<void> =>
  takeTemplate(connect(context), context.signal, async (client) => {
    const template = templateName(context);
    await client.query(`SET lock_timeout = '10s'`);
    if (isOnExistingServer(context))
      await cloneOnExistingServer(client, context.database, template);
    else await cloneInContainer(client, context, template);
    await client.query(`ALTER DATABASE ${template} ALLOW_CONNECTIONS false`);
  });

async function cloneInContainer(
  client: PostgresClient,
  context: HookContext<unknown> & SqlValues,
  template: string,
): Promise<void> {
  // An older template is marked as incomplete first, so that no failure leaves it in use.
  await client.query(
    `UPDATE pg_database SET datallowconn = true, datistemplate = false WHERE datname = '${template}'`,
  );
  await dropDatabase(client, template);
  await dropDatabase(client, baselineName(context));
  await cloneOwnDatabase(client, context, template);
}

/** Clones a database on a server of our own, with its properties, whoever is connected to it. */
export async function cloneOwnDatabase(
  client: PostgresClient,
  context: HookContext<unknown> & SqlValues & Placed,
  target: string,
): Promise<void> {
  const hasShell = THIS_PLATFORM.isPosix || context[PLACE] !== 'localServer';
  const cloned =
    (await cloneIfIdle(client, context.database, target)) ||
    (hasShell && (await cloneBusyDatabase(client, context, target, context.signal)));
  if (!cloned) await cloneByDump(client, context, target);
  await client.query(copyProperties(context.database, target));
}

/** The ways to clone a busy database run programs beside the server, so they are only for our own. */
async function cloneOnExistingServer(
  client: PostgresClient,
  database: string,
  template: string,
): Promise<void> {
  // An earlier template stays until there is one to take its place.
  const draft = `${template}_2`;
  if (!(await cloneIfIdle(client, database, draft)))
    throw new Error(
      'init left a client connected, or a global set-up did. On a server that is already there, they must close them all.',
    );
  await dropDatabase(client, template);
  await client.query(`ALTER DATABASE ${draft} RENAME TO ${template}`);
  const [properties] = await client.query(`SELECT ${propertiesNotCloned(database)}`);
  if (properties![0] === '{}') return;
  await requireSuperuser(client, "Copying a database's own settings and grants");
  await client.query(copyProperties(database, template));
}

/** A clone needs the database to itself, and cutting off a client that `init` left would crash it. */
async function cloneIfIdle(
  client: PostgresClient,
  database: string,
  template: string,
): Promise<boolean> {
  const others = `SELECT ${sessionsOn(database)} AND backend_type <> 'autovacuum worker'
    UNION ALL SELECT FROM pg_prepared_xacts WHERE database = ${literal(database)}`;
  const endProbes = `SELECT pg_terminate_backend(pid) ${sessionsOn(database)}
    AND application_name = '${PROBE_NAME}'`;
  // A client that has just hung up takes a moment to leave the list. Behind a forwarded port, the
  // ready check would take a second.
  for (let tries = 0; (await client.query(others)).length > 0; tries++) {
    if (tries === 20) return false;
    await client.query(`${endProbes}; SELECT pg_sleep(0.01)`);
  }
  try {
    await clone(client, database, template);
    return true;
  } catch (error) {
    if (hasCode(error, OBJECT_IN_USE)) return false;
    throw error;
  }
}

/**
 * Clones the template, with its properties. Returns a position in the log that lies before every
 * write to the clone. Throws if there is no complete template.
 */
export async function cloneTemplate(
  client: PostgresClient,
  template: string,
  name: string,
): Promise<string> {
  const [found] = await client.prepared(
    `SELECT ${propertiesNotCloned(template)}, pg_current_wal_insert_lsn() - '0/0'
     FROM pg_database WHERE datname = '${template}' AND NOT datallowconn`,
  );
  if (!found) {
    throw new Error(
      `The server has no complete template ("${template}"). It could not be taken when the ` +
        'service was set up, or it was changed or dropped since. Start the service afresh.',
    );
  }
  const [properties, position] = found;
  await clone(client, template, name);
  if (properties !== '{}') await client.query(copyProperties(template, name));
  return position!;
}

const isCold = (
  template: string,
): string => `SELECT FROM pg_database WHERE datname = '${template}' AND NOT datallowconn
  AND pg_stat_file('base/' || oid || '/pg_internal.init', true) IS NULL`;

/**
 * A server's start deletes each database's catalog cache, which the first login to every clone would
 * then rebuild. A login to the template writes it before being refused. Copies work without it.
 */
export async function warmTemplate(
  client: PostgresClient,
  values: SqlValues,
  signal: AbortSignal,
): Promise<void> {
  const template = templateName(values);
  // The server hangs up only once it has left the template, which a clone needs to itself.
  const refusedLogin = session(values, (wire) =>
    logIn(wire, values, template).catch(() => wire.read(1)),
  );
  try {
    if ((await client.query(isCold(template))).length > 0)
      await refusedLogin.use(async () => {}, signal);
  } catch {
    // The refusal is expected, and any other fault shows in the clone.
  } finally {
    refusedLogin.close();
  }
}
