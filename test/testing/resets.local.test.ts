// This also runs on macOS and Windows, so it needs no shell.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { project } from './project.js';

async function runTests(tests: string) {
  const { folder } = project({
    'migrations/1.sql': `CREATE TABLE "User" (id serial); INSERT INTO "User" DEFAULT VALUES;`,
    'vitest.config.mjs': `import { servicebox } from 'servicebox/vitest/config';
      export default { plugins: [servicebox()], test: { globals: true, maxWorkers: 1 } };`,
    'servicebox.config.mjs': `import { localEngine, runner } from 'servicebox'; import { postgres } from 'servicebox/services';
      const db = postgres({ name: 'db', migrations: { from: 'migrations' } });
      export default runner({ app: 'test/resets', engine: localEngine(), services: [db], env: ({ db }) => ({ DATABASE_URL: db.url }) });`,
    'a.test.mjs': `import pg from 'pg'; ${tests}`,
  });
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('VITEST'));
  const env = { ...Object.fromEntries(inherited), NO_COLOR: '1', SERVICEBOX_LOG: 'info' };
  const words = ['node_modules/vitest/vitest.mjs', 'run'];
  return promisify(execFile)(process.execPath, words, { cwd: folder, env });
}

test('under a plugin, a local Postgres is migrated, and reset after each test', async () => {
  const { stdout, stderr } = await runTests(`
    test.each([1, 2, 3])('starts from the migrated rows %i', async () => {
      const client = new pg.Client(process.env.DATABASE_URL);
      await client.connect();
      await client.query('INSERT INTO "User" DEFAULT VALUES');
      const { rows } = await client.query('TABLE "User"').finally(() => client.end());
      expect(rows).toHaveLength(2);
    });`);
  expect(stdout).toContain('3 passed');
  expect(stderr).not.toContain('emptying tables');
});

test('a suite whose own cleaning is slow is told that it can go', async () => {
  const { stderr } = await runTests(`
    const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL });
    beforeEach(() => pool.query('TRUNCATE "User"; SELECT pg_sleep(0.6)'));
    afterAll(() => pool.end());
    test.each([1, 2, 3])('passes %i', () => {});`);
  expect(stderr).toMatch(/The tests spent .* on emptying tables/);
});
