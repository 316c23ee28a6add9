import { expect, test } from 'vitest';
import { uniqueApp } from '../support/harness.js';
import { project } from './project.js';

test('after a test has restarted a server that keeps no data, the next file gets a new copy', async () => {
  const file = `import pg from 'pg'; import box from './servicebox.config.mjs';
    test('a', { timeout: 60_000 }, async () => {
      const client = new pg.Client(process.env.DATABASE_URL);
      await client.connect();
      await client.query('TABLE t').finally(() => client.end());
      await box.use(() => box.control('postgres').restart());
    });`;
  const app = project({
    'servicebox.config.mjs': `import { runner } from 'servicebox'; import { postgres } from 'servicebox/services';
      export default runner({ app: '${uniqueApp()}', services: [postgres({ migrations: { from: '1.sql' } })],
        env: (all) => ({ DATABASE_URL: all.postgres.url }) });`,
    'vitest.config.mjs': `import { servicebox } from 'servicebox/vitest/config';
      export default { plugins: [servicebox()], test: { globals: true, maxWorkers: 1 } };`,
    '1.sql': 'CREATE TABLE t ()',
    ...Object.fromEntries([...'abc'].map((name) => [`${name}.test.mjs`, file])),
  });
  expect(await app.run('vitest run')).toMatch(/Tests +3 passed/);
});
