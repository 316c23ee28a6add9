import { lingering } from '../copies/lingering.js';
import type { Rows } from '../protocol/session.js';

/** The columns by which `describeClients` names a row of `pg_stat_activity`. */
export const CLIENT_COLUMNS = 'pid, application_name, state';

/** How long a client gets to finish what it has begun, in milliseconds. */
const GRACE = 1000;

/** Repeats a query for clients until it finds none, and returns those that outstay the grace. */
export async function clientsThatStay(
  query: (sql: string) => Promise<Rows>,
  sql: string,
): Promise<Rows> {
  let rows: Rows = [];
  const anyLeft = async (): Promise<{ id: string }[]> =>
    (rows = await query(sql)).length > 0 ? [{ id: 'any' }] : [];
  await lingering(anyLeft, GRACE);
  return rows;
}

/** Names clients on one line. Their queries are left out, as those may hold secrets. */
export function describeClients(clients: Rows): string {
  const named = clients
    .slice(0, 10)
    .map(([pid, name, state]) => `${name ? `"${name}"` : 'unnamed'} (pid ${pid}, ${state})`);
  return named.join(', ') + (clients.length > named.length ? ', …' : '');
}
