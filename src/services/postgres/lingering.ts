import type { Rows } from '../protocol/session.js';

/** How long a client gets to finish what it has begun, in seconds and in looks at it. */
const GRACE = { seconds: 1, looks: 25 };

/** The columns by which `describeClients` names a row of `pg_stat_activity`. */
export const CLIENT_COLUMNS = 'pid, application_name, state';

/**
 * Looks again and again until the query finds no client, and returns those that outstay the grace.
 * It uses the server's clock, since a test may fake the clock of this process.
 */
export async function lingering(
  query: (sql: string) => Promise<Rows>,
  clients: string,
): Promise<Rows> {
  let start: number | undefined;
  for (let looks = 1; ; looks++) {
    const found = await query(clients);
    if (found.length === 0) return found;
    const pause = Math.min(looks, 20) / 1000;
    const [clock] = await query(`SELECT extract(epoch FROM now()), pg_sleep(${pause})`);
    const now = Number(clock![0]);
    if (now - (start ??= now) >= GRACE.seconds && looks >= GRACE.looks) return query(clients);
  }
}

/** Names clients on one line. Their queries are left out, as those may hold secrets. */
export function describeClients(clients: Rows): string {
  const named = clients
    .slice(0, 10)
    .map(([pid, name, state]) => `${name ? `"${name}"` : 'unnamed'} (pid ${pid}, ${state})`);
  return named.join(', ') + (clients.length > named.length ? ', …' : '');
}
