import { lingering, namesOf, OPEN_ON_PURPOSE } from '../copies/lingering.js';
import { hasCode } from '../protocol/session.js';
import type { Query } from './client.js';
import { quoted } from './sql-text.js';

interface Client {
  readonly id: string;
  readonly name: string;
}

type Warn = (message: string) => void;

const NO_SUCH_THREAD = '1094';
// MySQL's InnoDB status leaves out a transaction that has only read.
const OPEN_IN_MYSQL = `SELECT processlist_id FROM performance_schema.events_transactions_current
  JOIN performance_schema.threads USING (thread_id)
  WHERE state = 'ACTIVE' AND processlist_id <> connection_id()`;

async function listClients(query: Query, database: string): Promise<Client[]> {
  // MySQL's table `processlist` fails while any client runs a statement with a four-byte character.
  const rows = await query('SHOW PROCESSLIST');
  return rows
    .filter((row) => row[3] === database)
    .map(([id, user, host]) => ({ id: id!, name: `${user} from ${host}` }));
}

/** Ends connections, and waits until the server has rolled them back. */
async function cutOff(query: Query, database: string, clients: readonly Client[]): Promise<void> {
  for (const { id } of clients) {
    await query(`KILL ${id}`).catch((error: unknown) => {
      if (!hasCode(error, NO_SUCH_THREAD)) throw error;
    });
  }
  const isCut = ({ id }: Client): boolean => clients.some((client) => client.id === id);
  await lingering(async () => (await listClients(query, database)).filter(isCut), 10_000);
}

/** Lets the clients that are closing leave, and cuts off the rest. */
export async function endClients(query: Query, database: string, warn: Warn): Promise<void> {
  // A driver's `end` resolves before the server has seen the client go.
  const clients = await lingering(() => listClients(query, database), 500);
  if (clients.length === 0) return;
  warn(
    `A copy was released with ${namesOf(clients)} still connected, now cut off. Close pools before the release.`,
  );
  await cutOff(query, database, clients);
}

/** Lets running work finish, and ends the transactions and table locks that stay. */
export async function endTransactions(query: Query, database: string, warn: Warn): Promise<void> {
  const holders = async (): Promise<Client[]> => {
    // The table `innodb_trx` would be simpler, but it is a cache that frequent reads keep stale.
    const [status, locked, reading] = await query.all([
      'SHOW ENGINE INNODB STATUS',
      `SHOW OPEN TABLES FROM ${quoted(database)} WHERE In_use > 0`,
      query.isMariadb ? 'DO 0' : OPEN_IN_MYSQL,
    ]);
    const active = status!.rows[0]![2]!.split(/^---TRANSACTION /m)
      .slice(1)
      .filter((entry) => /^[^\n]*, ACTIVE/.test(entry))
      .map((entry) => /^\w+ thread id (\d+)/m.exec(entry)?.[1]);
    active.push(...reading!.rows.map(([id]) => id ?? undefined));
    if (active.length === 0 && locked!.rows.length === 0) return [];
    const clients = await listClients(query, database);
    const known = clients.filter(({ id }) => active.includes(id));
    // The server does not say who ran `LOCK TABLES`.
    return known.length === 0 && locked!.rows.length > 0 ? clients : known;
  };
  for (let round = 0; round < 2; round++) {
    const clients = await lingering(holders, 250);
    if (clients.length === 0) return;
    warn(
      `A transaction or table lock was left open on a copy. It was rolled back by cutting off ${namesOf(clients)}. ${OPEN_ON_PURPOSE}`,
    );
    await cutOff(query, database, clients);
  }
}
