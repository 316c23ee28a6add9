import { expect, test } from 'vitest';
import { uniqueApp } from '../support/harness.js';
import { project } from './project.js';

test('a POST to the reset URL undoes what a command wrote to each of its servers', async () => {
  const app = project({
    'schema.sql': 'CREATE TABLE t (n int); INSERT INTO t VALUES (1);',
    'servicebox.config.mjs': `import { runner } from 'servicebox'; import { mariadb, postgres, redis } from 'servicebox/services';
      const migrations = { from: 'schema.sql' };
      export default runner({ app: '${uniqueApp()}', services: [postgres({ migrations }), mariadb({ migrations }), redis()] });`,
    'main.mjs': `import pg from 'pg'; import mysql from 'mysql2/promise'; import { createClient } from 'redis';
      const { POSTGRES_URL, MARIADB_URL, REDIS_URL, SERVICEBOX_RESET_URL: url } = process.env;
      const pools = [new pg.Pool({ connectionString: POSTGRES_URL }), mysql.createPool(MARIADB_URL)];
      const cache = await createClient({ url: REDIS_URL }).connect();
      for (const round of [1, 2]) {
        for (const pool of pools) await pool.query('INSERT INTO t VALUES (2)');
        const counts = [(await pools[0].query('SELECT * FROM t')).rowCount, (await pools[1].query('SELECT * FROM t'))[0].length];
        console.log('saw', ...counts, await cache.incr('n'), (await fetch(url, { method: 'POST' })).status);
      }
      console.log('refused', (await fetch(url)).status, (await fetch(url + '0', { method: 'POST' })).status);
      process.exit();`,
  });
  const output = await app.run('node node_modules/servicebox/dist/cli.js run -- node main.mjs');
  expect(output).toContain('saw 2 2 1 200\nsaw 2 2 1 200\nrefused 405 404');
});
