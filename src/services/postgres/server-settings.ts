import { isOnExistingServer } from '../existing/names.js';
import type { SqlValues } from '../factory/address.js';
import type { ServerConnection } from '../protocol/session.js';
import type { PostgresClient } from './client.js';
import { LOG_LIMIT } from './reset/steps.js';
import { LOG_PREFIX } from './server-log.js';

/** Making a copy forces two checkpoints, and dropping it forces a third. */
const FOR_COPIES = {
  // They would recycle the log, and the next reset of every other copy would scan all tables.
  wal_keep_size: `${(2 * LOG_LIMIT) >> 20}MB`,
  // Their six lines would bury the server's errors, and cost time to pass through the engine.
  log_checkpoints: 'off',
  // A failed test is shown the errors of its own copy.
  log_line_prefix: LOG_PREFIX,
};

/** Gives the server the settings that suit copies, except where the user has chosen a value. */
export async function tuneForCopies(
  values: SqlValues,
  admin: ServerConnection<PostgresClient>,
  signal: AbortSignal,
): Promise<void> {
  // The settings of a server that is already there are not ours to change.
  if (isOnExistingServer(values)) return;
  // A server may forbid ALTER SYSTEM. Copies and resets are then slower, and just as exact.
  await admin.use(replaceDefaults, signal).catch(() => {});
}

/** The same through a client. It rejects if the server forbids `ALTER SYSTEM`. */
export async function replaceDefaults(client: PostgresClient): Promise<void> {
  const unset = await client.query(`SELECT name FROM pg_settings
    WHERE name = ANY ('{${Object.keys(FOR_COPIES).join()}}') AND source = 'default'`);
  for (const [name, value] of Object.entries(FOR_COPIES)) {
    if (unset.flat().includes(name)) await client.query(`ALTER SYSTEM SET ${name} = '${value}'`);
  }
  if (unset.length > 0) await client.query('SELECT pg_reload_conf()');
}
