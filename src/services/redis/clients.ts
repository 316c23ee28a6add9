import { lingering, namesOf } from '../copies/lingering.js';
import type { Call } from './client.js';

interface Client {
  readonly id: string;
  readonly name: string;
  readonly database: number;
  readonly inMulti: boolean;
}

/** The clients of one database, or of all. */
export async function listClients(call: Call, database?: number): Promise<Client[]> {
  const all = (await call('CLIENT', 'LIST')).split('\n').map((line) => {
    const field = (name: string): string =>
      new RegExp(`(?:^| )${name}=(\\S*)`).exec(line)?.[1] ?? '';
    return {
      id: field('id'),
      name: `${field('name') || field('lib-name') || field('user')} from ${field('addr')}`,
      database: Number(field('db')),
      inMulti: field('flags').includes('x'),
    };
  });
  return all.filter((client) => database === undefined || client.database === database);
}

/** Cuts off the clients whose `MULTI` does not end by itself. */
export async function endTransactions(
  call: Call,
  warn: (message: string) => void,
  database?: number,
): Promise<void> {
  const open = await lingering(
    async () => (await listClients(call, database)).filter(({ inMulti }) => inMulti),
    250,
  );
  if (open.length > 0)
    warn(`A MULTI was left open on a copy. It was discarded by cutting off ${namesOf(open)}.`);
  for (const client of open) await call('CLIENT', 'KILL', 'ID', client.id);
}
