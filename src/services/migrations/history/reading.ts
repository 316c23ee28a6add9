import type { SqlValues } from '../../factory/address.js';
import { logIn } from '../../mysql/client.js';
import { inDatabaseOnce } from '../../postgres/client.js';
import { hasCode, type Rows, session, useOnce } from '../../protocol/session.js';
import type { Dialect } from '../statements.js';
import type { HistoryEntry } from './entries.js';

/** The codes of both servers. */
const NO_SUCH_TABLE = ['42P01', '1146'];

function askMysql(values: SqlValues, sql: string, signal: AbortSignal): Promise<Rows> {
  const own = session(values, (wire) => logIn(wire, values));
  return useOnce(own, (query) => query(sql), signal);
}

/** Whether a tool's table has this entry, as it does once the app has applied that migration itself. */
export async function isNoted(
  entry: HistoryEntry,
  dialect: Dialect,
  values: SqlValues,
  signal: AbortSignal,
): Promise<boolean> {
  try {
    const rows = await (dialect.name === 'postgres'
      ? inDatabaseOnce(values, values.database, signal, (client) => client.query(entry.find()))
      : askMysql(values, entry.find(), signal));
    return rows.length > 0;
  } catch (error) {
    if (hasCode(error, ...NO_SUCH_TABLE)) return false;
    throw error;
  }
}
