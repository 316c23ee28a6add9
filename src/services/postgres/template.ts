import type { HookContext } from '../../index.js';
import { takeTemplate } from '../copies/template.js';
import type { SqlValues } from '../factory/address.js';
import { hasCode, session } from '../protocol/session.js';
import { cloneBusyDatabase } from './busy-clone.js';
import { connect, logIn, type PostgresClient } from './client.js';
import { BASELINE, clone, copyProperties, dropDatabase, oidOf } from './databases.js';
import { propertiesOf, sessionsOn, TEMPLATE } from './databases.js';
import { cloneByDump } from './dump-clone.js';

const OBJECT_IN_USE = '55006';

/** Takes the template from the service's database. */
export const makeTemplate = (context: HookContext<unknown> & SqlValues): Promise<void> =>
  takeTemplate(connect(context), context.signal, async (client) => {
    // An older template is marked as incomplete first, so that no failure leaves it in use.
    await client.query(
      `SET lock_timeout = '10s';
       UPDATE pg_database SET datallowconn = true, datistemplate = false WHERE datname = '${TEMPLATE}'`,
    );
    await dropDatabase(client, TEMPLATE);
    await dropDatabase(client, BASELINE);
    const cloned =
      (await cloneIfIdle(client, context.database)) ||
      (await cloneBusyDatabase(client, context, context.signal));
    if (!cloned) await cloneByDump(client, context);
    await client.query(
      `${copyProperties(context.database, TEMPLATE)};
       ALTER DATABASE ${TEMPLATE} ALLOW_CONNECTIONS false`,
    );
  });

/** A clone needs the database to itself, and cutting off a client that `init` left would crash it. */
async function cloneIfIdle(client: PostgresClient, database: string): Promise<boolean> {
  const others = `SELECT ${sessionsOn(database)} AND backend_type <> 'autovacuum worker'
    UNION ALL SELECT FROM pg_prepared_xacts WHERE database = '${database}'`;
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

/** Clones the template, with its properties. Throws if there is no complete template. */
export async function cloneTemplate(client: PostgresClient, name: string): Promise<void> {
  const [template] = await client.query(
    `SELECT ${propertiesOf(oidOf(TEMPLATE))} FROM pg_database
     WHERE datname = '${TEMPLATE}' AND NOT datallowconn`,
  );
  if (!template) {
    throw new Error(
      `The server has no complete template ("${TEMPLATE}"). It could not be taken when the ` +
        'service was set up, or it was changed or dropped since. Start the service afresh.',
    );
  }
  await clone(client, TEMPLATE, name);
  if (template[0] !== '{}') await client.query(copyProperties(TEMPLATE, name));
}

const COLD_TEMPLATE = `SELECT FROM pg_database WHERE datname = '${TEMPLATE}' AND NOT datallowconn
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
