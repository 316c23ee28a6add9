import type { SqlValues } from '../factory/address.js';
import { hasCode } from '../protocol/session.js';
import { inDatabaseOnce, literal, type PostgresClient } from './client.js';
import { clone, copyDescription, oidOf, sessionsOn, withoutEventTriggers } from './databases.js';

const LOCK_NOT_AVAILABLE = '55P03';
const DEADLOCK = '40P01';
const ATTEMPTS = 5;

/**
 * Clones a database that has clients, which `CREATE DATABASE` refuses to clone. It
 * does what that statement does, a flush and a copy of the files, while locks keep writers out.
 * It returns false, and makes nothing, if a transaction with changes or locks stays open.
 */
export async function cloneBusyDatabase(
  client: PostgresClient,
  values: SqlValues,
  target: string,
  signal: AbortSignal,
): Promise<boolean> {
  const { database } = values;
  const copied = await inDatabaseOnce(values, database, signal, async (source) => {
    if (!(await stopWriters(source, database))) return false;
    // Any clone makes the server write all buffers to their files, those of unlogged tables too.
    await clone(client, 'template0', target);
    const [ids] = await client.query(`SELECT ${oidOf(database)}, ${oidOf(target)}`);
    await client.query(`COPY (SELECT WHERE false) TO PROGRAM ${literal(copyFiles(ids!))}`);
    await source.query('ROLLBACK');
    return true;
  });
  if (!copied) return false;
  await client.query(copyDescription(database, target));
  await inDatabaseOnce(values, target, signal, (template) => template.query(DROP_TEMPORARY));
  return true;
}

const LOCK_TABLES = `DO $$ DECLARE name text; BEGIN
  FOR name IN SELECT oid::regclass FROM pg_class
    WHERE relkind = 'r' AND NOT relisshared AND relpersistence <> 't' ORDER BY oid DESC
  LOOP EXECUTE format('LOCK ONLY %s IN SHARE MODE', name); END LOOP;
END $$`;

/** Opens a transaction that locks all writers out. Returns false if one does not finish. */
async function stopWriters(source: PostgresClient, database: string): Promise<boolean> {
  // Uncommitted rows would be in the files, and would appear in every copy at their commit.
  const writers = `SELECT ${sessionsOn(database)} AND backend_xid IS NOT NULL
    UNION ALL SELECT FROM pg_prepared_xacts WHERE database = ${literal(database)}`;
  // Autovacuum gives up its lock to whoever has waited for deadlock_timeout.
  await source.query(`SET lock_timeout = '500ms'; SET deadlock_timeout = '50ms'`);
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    try {
      if ((await source.query(`BEGIN; ${LOCK_TABLES}; ${writers}`)).length === 0) return true;
    } catch (error) {
      if (!hasCode(error, LOCK_NOT_AVAILABLE, DEADLOCK)) throw error;
    }
    await source.query('ROLLBACK; SELECT pg_sleep(0.1)');
  }
  return false;
}

/** The server runs this in its data folder. Each tablespace has a folder for each database. */
const copyFiles = ([from, to]: (string | null)[]): string =>
  `PATH=$PATH:/usr/bin:/bin
   for space in base pg_tblspc/*/PG_*; do
     rm -rf "$space/${to}" || exit
     if [ -d "$space/${from}" ]; then cp -R "$space/${from}" "$space/${to}" || exit; fi
   done`;

// The open client's temporary tables came along with the catalogs.
const DROP_TEMPORARY = `SET session_replication_role = replica;
  DO $$ DECLARE name text; BEGIN ${withoutEventTriggers(`
    FOR name IN SELECT nspname FROM pg_namespace WHERE nspname ~ '^pg_(toast_)?temp_' ORDER BY 1
    LOOP EXECUTE format('DROP SCHEMA %I CASCADE', name); END LOOP`)};
  END $$`;
