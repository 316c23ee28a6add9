import pg from 'pg';
import { job } from 'servicebox';
import { expect, test } from 'vitest';
import { postgres } from '../../../src/services/index.js';
import { authorityOf } from '../../../src/services/postgres/certificates.js';
import { connected, IMAGE } from './support.js';
import { shared } from '../support.js';

const db = postgres({ name: 'db', image: IMAGE, tls: true });
// libpq verifies the name by which other containers reach the server, and binds its login to the channel.
const inside = job({
  name: 'inside',
  dependsOn: [db],
  container: {
    image: IMAGE ?? 'postgres:18.6-alpine',
    files: ({ deps }) => [{ to: '/ca.pem', content: deps.db.ca! }],
    env: ({ deps }) => ({ URL: `${deps.db.url}?sslmode=verify-full&sslrootcert=/ca.pem` }),
    command: ['sh', '-c', 'psql "$URL" -c "SELECT 1"'],
  },
});
const box = shared(db, inside);

test('a client that trusts ca gets TLS to a copy, and one that trusts another does not', async () => {
  await using copy = await box.isolate(db);
  const client = await connected({ connectionString: copy.url, ssl: { ca: copy.ca } });
  const { rows } = await client.query('SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()');
  expect(rows).toEqual([{ ssl: true }]);
  await client.end();
  const wary = new pg.Client({ connectionString: copy.url, ssl: { ca: authorityOf('other') } });
  await expect(wary.connect()).rejects.toThrow(/certificate/);
});
