import pg from 'pg';
import { runner } from 'servicebox';
import { postgres } from 'servicebox/services';

/** Runs one statement on a connection of its own. */
export async function query(url: string, text: string, values: unknown[] = []) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return (await client.query(text, values)).rows;
  } finally {
    await client.end();
  }
}

export const db = postgres({
  name: 'db',
  init: { run: ({ url }) => query(url, 'CREATE TABLE orders (item text UNIQUE)') },
});

export const box = runner({ app: 'examples/vitest', services: [db] });
