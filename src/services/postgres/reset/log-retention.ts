import type { PostgresClient } from '../client.js';
import { LOG_LIMIT } from './steps.js';

const KEPT_MEGABYTES = (2 * LOG_LIMIT) >> 20;

/**
 * Makes the server keep as much log as a reset may read. Each making or dropping of a copy would
 * otherwise recycle it, and the next reset of every other copy would have to scan all tables.
 */
export async function keepRecentLog(client: PostgresClient): Promise<void> {
  const tooLittle = `SELECT FROM pg_settings
    WHERE name = 'wal_keep_size' AND source = 'default' AND setting::int < ${KEPT_MEGABYTES}`;
  try {
    if ((await client.query(tooLittle)).length === 0) return;
    await client.query(`ALTER SYSTEM SET wal_keep_size = '${KEPT_MEGABYTES}MB'`);
    await client.query('SELECT pg_reload_conf()');
  } catch {
    // A server may forbid ALTER SYSTEM. Resets are then slower, and just as exact.
  }
}

/** The present end of the log, as a number. */
export const logPosition = async (client: PostgresClient): Promise<string> =>
  (await client.query(`SELECT pg_current_wal_insert_lsn() - '0/0'`))[0]![0]!;
