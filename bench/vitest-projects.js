// One app and its tests, with the files that each contender adds to give a test a clean database.
import { POSTGRES } from './workload.js';

export const TESTS_PER_FILE = 25;
export const WORKERS = 2;

const app = `import pg from 'pg';
export const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL, max: 1 });
// restoreSnapshot cuts off the pool's connections.
pool.on('error', () => {});`;
const add = `export const add = async (table) =>
  (await pool.query(\`INSERT INTO table_\${table} (name) VALUES ('x') RETURNING id\`)).rowCount ?? 1;`;

const testFile = (file) => `import { expect, test } from 'vitest';
import { add } from '../app.js';
for (let n = 0; n < ${TESTS_PER_FILE}; n++)
  test(\`test \${n}\`, async () => {
    for (const table of [0, 1 + ${file}, 40 + n]) expect(await add(table)).toBe(1);
  });`;

const config = (test, head = '', more = '', workers = WORKERS) =>
  `${head}\nexport default { ${more} test: { maxWorkers: ${workers}, hookTimeout: 60000, ${test} } };`;
const byHand = config(`globalSetup: './global.js', setupFiles: './setup.js'`);
const workerUrl = `import { beforeEach, inject } from 'vitest';
const worker = process.env.VITEST_POOL_ID - 1;
process.env.DATABASE_URL = inject('urls')[worker];`;

/** The statements that make the schema, and those that clean it by hand. A name is unique, so a row that stays fails a test. */
export function schemaOf({ tables, rows }) {
  const names = Array.from({ length: tables }, (_, n) => `table_${n}`);
  const seed =
    rows > 0
      ? [
          `INSERT INTO ${names.at(-1)} (name) SELECT md5(n::text) FROM generate_series(1, ${rows}) n`,
        ]
      : [];
  const creates = names.map(
    (name) => `CREATE TABLE ${name} (id serial PRIMARY KEY, name text NOT NULL UNIQUE)`,
  );
  return {
    migrations: [...creates, ...seed],
    names,
    habits: {
      DELETE: [...names.map((name) => `DELETE FROM ${name}`), ...seed].join(';'),
      TRUNCATE: [`TRUNCATE ${names.join()} RESTART IDENTITY CASCADE`, ...seed].join(';'),
      sequences: [
        ...names.map((name) => `DELETE FROM ${name}; ALTER SEQUENCE ${name}_id_seq RESTART`),
        ...seed,
      ].join(';'),
      sync: ['DROP SCHEMA public CASCADE', 'CREATE SCHEMA public', ...creates, ...seed].join(';'),
    },
  };
}

function contendersFor({ migrations, names, habits }, habit) {
  const deleteAll = habits.DELETE;
  const cleaning = `beforeEach(() => pool.query(${JSON.stringify(habits[habit ?? 'DELETE'])}));`;
  const ours = (options) => ({
    'vitest.config.js': config(
      habit ? `setupFiles: './setup.js'` : '',
      `import { servicebox } from 'servicebox/vitest/config';`,
      'plugins: [servicebox()],',
    ),
    'setup.js': `import { beforeEach } from 'vitest'; import { pool } from './app.js'; ${cleaning}`,
    'servicebox.config.ts': `import { localEngine, runner } from 'servicebox';
      import { postgres } from 'servicebox/services';
      export default runner({
        app: 'bench/${names.length}/${options.replace(/\W/g, '')}',
        services: [postgres({ name: 'db', migrations: { from: 'migrations' } })],
        env: ({ db }) => ({ DATABASE_URL: db.url }),
        cache: true, ${options}
      });`,
    ...Object.fromEntries(migrations.map((sql, n) => [`migrations/${n}.sql`, `${sql};`])),
  });
  // The benchmark starts this server before the clock does, with a migrated database for each worker.
  const alreadyUp = (hooks, workers = WORKERS) => ({
    'vitest.config.js': config(`setupFiles: './setup.js'`, '', '', workers),
    'setup.js': `import { afterEach, beforeEach } from 'vitest';
      process.env.DATABASE_URL = JSON.parse(process.env.ALREADY_UP)[process.env.VITEST_POOL_ID - 1];
      const { pool } = await import('./app.js'); ${hooks}`,
  });
  const imports = `import { PostgreSqlContainer } from '@testcontainers/postgresql';
    import { query, TUNED } from '../../workload.js';
    const migrate = (url) => query(url, ...${JSON.stringify(migrations)});`;
  return {
    docker: ours(''),
    local: ours('engine: localEngine()'),
    reuse: ours('reuse: true'),
    up: alreadyUp(cleaning),
    // What most suites do, since their files share one database.
    'up, one worker': alreadyUp(cleaning, 1),
    'up, ROLLBACK': alreadyUp(
      `beforeEach(() => pool.query('BEGIN')); afterEach(() => pool.query('ROLLBACK'));`,
    ),
    // Each file loads the migrated data, which an earlier run has saved.
    PGlite: {
      'vitest.config.js': byHand,
      'global.js': `import fs from 'node:fs';
        export default async () => {
          if (fs.existsSync('saved.tar')) return;
          const db = new (await import('@electric-sql/pglite')).PGlite();
          await db.exec(${JSON.stringify(migrations.join(';'))});
          fs.writeFileSync('saved.tar', Buffer.from(await (await db.dumpDataDir('none')).arrayBuffer()));
          await db.close();
        };`,
      'app.js': `import fs from 'node:fs'; import { PGlite } from '@electric-sql/pglite';
        export const pool = await PGlite.create({ loadDataDir: new Blob([fs.readFileSync('saved.tar')]) }); ${add}`,
      'setup.js': `import { beforeEach } from 'vitest'; import { pool } from './app.js';
        beforeEach(() => pool.exec('${deleteAll}'));`,
    },
    // A container for each worker, since a restore replaces the whole database. Only the process
    // that started a container can restore it.
    restoreSnapshot: {
      'vitest.config.js': byHand,
      'global.js': `import { createServer } from 'node:http'; ${imports}
        export default async ({ provide }) => {
          const containers = await Promise.all(Array.from({ length: ${WORKERS} }, async () => {
            const container = await new PostgreSqlContainer('${POSTGRES}').start();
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
      'global.js': `${imports}
        export default async ({ provide }) => {
          const container = await new PostgreSqlContainer('${POSTGRES}')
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
        beforeEach(() => pool.query('${deleteAll}'));`,
    },
    // What Vitest itself costs.
    'no database': {
      'vitest.config.js': config(''),
      'app.js': `import 'pg'; export const add = async () => 1;`,
    },
  };
}

/** The files of each contender's project, by path. */
export const projectsOf = (schema, files, habit) =>
  Object.fromEntries(
    Object.entries(contendersFor(schema, habit)).map(([name, own]) => [
      name,
      {
        'package.json': '{ "type": "module" }',
        'app.js': `${app}\n${add}`,
        ...Object.fromEntries(
          Array.from({ length: files }, (_, n) => [`test/${n}.test.js`, testFile(n)]),
        ),
        ...own,
      },
    ]),
  );
