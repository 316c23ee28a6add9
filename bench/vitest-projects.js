// One app and its tests, with the files that each contender adds to give a test a clean database.
import { MIGRATIONS, POSTGRES } from './workload.js';

export const FILES = 20;
export const TESTS_PER_FILE = 25;
const WORKERS = 2;

const app = `import pg from 'pg';
export const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL });
// restoreSnapshot cuts off the pool's connections.
pool.on('error', () => {});
export const add = async (table) =>
  (await pool.query(\`INSERT INTO table_\${table} (name) VALUES ('x') RETURNING id\`)).rows[0].id;`;

const testFile = (file) => `import { expect, test } from 'vitest';
import { add } from '../app.js';
for (let n = 0; n < ${TESTS_PER_FILE}; n++)
  test(\`test \${n}\`, async () => {
    for (const table of [0, 1 + ${file}, 40 + n]) expect(await add(table)).toBe(1);
  });`;

const config = (test, head = '', more = '') =>
  `${head}\nexport default { ${more} test: { maxWorkers: ${WORKERS}, hookTimeout: 60000, ${test} } };`;
const byHand = config(`globalSetup: './global.js', setupFiles: './setup.js'`);
const workerUrl = `import { beforeEach, inject } from 'vitest';
const worker = process.env.VITEST_POOL_ID - 1;
process.env.DATABASE_URL = inject('urls')[worker];`;

const CONTENDERS = {
  servicebox: {
    'vitest.config.js': config(
      '',
      `import { servicebox } from 'servicebox/vitest/config';`,
      'plugins: [servicebox()],',
    ),
    'servicebox.config.ts': `import { runner } from 'servicebox';
      import { postgres } from 'servicebox/services';
      export default runner({
        app: 'bench/vitest-run',
        services: [postgres({ name: 'db', image: '${POSTGRES.slice(POSTGRES.lastIndexOf('/') + 1)}', migrations: { from: 'migrations' } })],
        env: ({ db }) => ({ DATABASE_URL: db.url }),
        cache: true,
      });`,
    ...Object.fromEntries(MIGRATIONS.map((sql, n) => [`migrations/${n}.sql`, `${sql};`])),
  },
  // A container for each worker, since a restore replaces the whole database. Only the process
  // that started a container can restore it.
  restoreSnapshot: {
    'vitest.config.js': byHand,
    'global.js': `import { createServer } from 'node:http';
      import { PostgreSqlContainer } from '@testcontainers/postgresql';
      import { migrate, POSTGRES } from '../../workload.js';
      export default async ({ provide }) => {
        const containers = await Promise.all(Array.from({ length: ${WORKERS} }, async () => {
          const container = await new PostgreSqlContainer(POSTGRES).start();
          await migrate(container.getConnectionUri());
          await container.snapshot();
          return container;
        }));
        const server = createServer(({ url }, response) =>
          containers[url.slice(1)].restoreSnapshot().then(() => response.end()));
        await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
        provide('port', server.address().port);
        provide('urls', containers.map((each) => each.getConnectionUri()));
        return () => (server.close(), Promise.all(containers.map((each) => each.stop())));
      };`,
    'setup.js': `${workerUrl}
      beforeEach(() => fetch(\`http://127.0.0.1:\${inject('port')}/\${worker}\`).then((r) => r.text()));`,
  },
  'hand-tuned': {
    'vitest.config.js': byHand,
    'global.js': `import { PostgreSqlContainer } from '@testcontainers/postgresql';
      import { migrate, POSTGRES, query, TUNED } from '../../workload.js';
      export default async ({ provide }) => {
        const container = await new PostgreSqlContainer(POSTGRES)
          .withCommand(TUNED.command).withEnvironment(TUNED.env).withTmpFs(TUNED.tmpfs).start();
        const url = container.getConnectionUri();
        await migrate(url);
        const names = Array.from({ length: ${WORKERS} }, (_, n) => \`worker_\${n}\`);
        await query(new URL('postgres', url).href,
          ...names.map((name) => \`CREATE DATABASE \${name} TEMPLATE test STRATEGY FILE_COPY\`));
        provide('urls', names.map((name) => new URL(name, url).href));
        return () => container.stop();
      };`,
    'setup.js': `${workerUrl}
      const { pool } = await import('./app.js');
      beforeEach(() => pool.query('TRUNCATE ${MIGRATIONS.map((_, n) => `table_${n}`)} RESTART IDENTITY'));`,
  },
  // What Vitest itself costs.
  'no database': {
    'vitest.config.js': config(''),
    'app.js': `import 'pg'; export const add = async () => 1;`,
  },
};

/** The files of each contender's project, by path. */
export const PROJECTS = Object.fromEntries(
  Object.entries(CONTENDERS).map(([name, own]) => [
    name,
    {
      'package.json': '{ "type": "module" }',
      'app.js': app,
      ...Object.fromEntries(
        Array.from({ length: FILES }, (_, n) => [`test/${n}.test.js`, testFile(n)]),
      ),
      ...own,
    },
  ]),
);
