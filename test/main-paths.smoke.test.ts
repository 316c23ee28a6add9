// One real path through each main part, so that `npm test` notices when one is broken outright.
import { spawnSync } from 'node:child_process';
import { createClient } from 'redis';
import { job, localEngine } from 'servicebox';
import { describe, expect, test } from 'vitest';
import { postgres, redis } from '../src/services/index.js';
import { folderWith } from './services/migrations/support.js';
import { boxOf, postgresRows } from './services/support.js';
import { testRunner, uniqueApp } from './support/harness.js';
import { project } from './testing/project.js';

const SCHEMA =
  "CREATE TABLE users (id serial, name text); INSERT INTO users (name) VALUES ('ada');";

describe('in containers', () => {
  test('a job reaches a migrated server, which is gone afterwards', async () => {
    const db = postgres({ name: 'db', migrations: { from: folderWith({ '1.sql': SCHEMA }) } });
    const seed = job({
      name: 'seed',
      dependsOn: [db],
      container: {
        image: 'postgres:18.6-alpine',
        command: ({ deps }) => ['psql', deps.db.url, '-c', "INSERT INTO users VALUES (9, 'bob')"],
      },
    });
    const url = await boxOf(seed).use(async (registry) => {
      const { url } = registry.get(db);
      expect(await postgresRows(url, 'SELECT name FROM users')).toEqual([['ada'], ['bob']]);
      return url;
    });
    await expect(postgresRows(url, 'SELECT 1')).rejects.toThrow();
  });

  test('a reset undoes rows, sequences and tables in one copy alone', async () => {
    const box = boxOf(postgres({ migrations: { from: folderWith({ '1.sql': SCHEMA }) } }));
    await box.use(async () => {
      const [copy, other] = await Promise.all([box.isolate('postgres'), box.isolate('postgres')]);
      const change = "CREATE TABLE more (); INSERT INTO users (name) VALUES ('bob'); TABLE users";
      const changed = await postgresRows(copy.url, change);
      await postgresRows(other.url, 'DELETE FROM users');
      await copy.reset();
      expect(await postgresRows(copy.url, change)).toEqual(changed);
      expect([changed.length, await postgresRows(other.url, 'TABLE users')]).toEqual([2, []]);
    });
  });

  test('the Vitest plugin gives each test the migrated database', async () => {
    const suite = `import pg from 'pg';
      const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL });
      afterAll(() => pool.end());
      test.for([1, 2])('starts clean', async () => {
        const { rows } = await pool.query("INSERT INTO users (name) VALUES ('bob') RETURNING id");
        expect(rows).toEqual([{ id: 2 }]);
      });`;
    const app = project({
      'db/1.sql': SCHEMA,
      'servicebox.config.mjs': `import { runner } from 'servicebox';
        import { postgres } from 'servicebox/services';
        export default runner({
          app: '${uniqueApp()}',
          services: [postgres({ name: 'db', migrations: { from: 'db' } })],
          env: ({ db }) => ({ DATABASE_URL: db.url }),
        });`,
      'vitest.config.mjs': `import { servicebox } from 'servicebox/vitest/config';
        export default { plugins: [servicebox()], test: { globals: true, testTimeout: 60_000 } };`,
      'a.test.mjs': suite,
      'b.test.mjs': suite,
    });
    expect(await app.run('vitest run')).toContain('4 passed');
  });
});

test('on the local engine, a server starts and its copy is reset', async ({ skip }) => {
  if (spawnSync('redis-server', ['--version']).error) skip('redis-server is not on the PATH.');
  const box = testRunner(localEngine(), [redis()]);
  await box.use(async () => {
    const copy = await box.isolate('redis');
    const client = await createClient({ url: copy.url }).connect();
    const first = await client.incr('n');
    await copy.reset();
    expect([first, await client.incr('n').finally(() => client.close())]).toEqual([1, 1]);
  });
});
