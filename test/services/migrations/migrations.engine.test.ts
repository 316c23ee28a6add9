import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { dockerEngine } from 'servicebox';
import { describe, expect, test } from 'vitest';
import { mariadb, postgres } from '../../../src/services/index.js';
import { cachingApp } from '../../conformance/keeping.js';
import { recordingLogger, rejection, testRunner, thrown } from '../../support/harness.js';
import { mysqlRows, postgresRows } from '../support.js';
import { folderWith } from './support.js';

const engine = dockerEngine();

describe.each([
  ['Postgres', postgres, postgresRows, "SELECT set_config('search_path', '', false)"],
  ['MariaDB', mariadb, mysqlRows, 'USE information_schema;\nDELIMITER $$\nSELECT 1$$'],
])('%s', (_, server, rows, leavesSettings) => {
  test('runs .sql files in natural order, as people save them, and then init', async () => {
    const add = (word) => `INSERT INTO steps SELECT count(*), '${word}' FROM steps`;
    const from = [
      folderWith({
        '1_first.sql': '\uFEFFCREATE TABLE steps (n int, word varchar(9));\r\n',
        '1_first.down.sql': 'DROP TABLE steps;',
        '2.sql': `${add('🍐')} -- with no semicolon`,
        '3_nested/migration.sql': `${add('nested')};\n${leavesSettings}`,
        '10.sql': Buffer.from(`\uFEFF${add('é')};\n-- migrate:down\nDROP TABLE steps;`, 'utf16le'),
        '11.sql': '',
        'README.md': 'Not SQL.',
      }),
      folderWith({ '0.sql': add('later') }),
    ];
    const db = server({ migrations: { from }, init: { run: ({ url }) => rows(url, add('init')) } });
    const words = await testRunner(engine, [db]).use((registry) =>
      rows(registry.get(db).url, 'SELECT word FROM steps ORDER BY n'),
    );
    expect(words.flat()).toEqual(['🍐', 'nested', 'é', 'later', 'init']);
  });

  test('names the file and line that failed, and leaves the start-up log out', async () => {
    const from = folderWith({
      '1.sql': 'SELECT 1;\n\n',
      '2.sql': 'SELECT 1;\n\nSELECT * FROM nowhere;\n',
      '3.sql': '',
    });
    const { code, message } = await rejection(
      testRunner(engine, [server({ migrations: { from } })]).setUp(),
    );
    expect([code, message]).toEqual([
      'INIT_FAILED',
      expect.stringMatching(/2\.sql:3 failed\.[^]*nowhere/),
    ]);
    expect(message).not.toMatch(/ready (to accept|for) connections/);
  });
});

/** A tool that says nothing of files. */
const TOOL = `const pg = require('pg'), fs = require('fs'), client = new pg.Client(process.env.DATABASE_URL);
  client.connect().then(async () => {
    for (const name of fs.readdirSync(process.argv[1])) await client.query(fs.readFileSync(process.argv[1] + '/' + name, 'utf8'));
  }).catch(() => { console.log('The tool gave up.'); process.exitCode = 3; }).finally(() => client.end());`;

test('a command gets DATABASE_URL, and is cached until a migration is added', async () => {
  const { app, entries } = cachingApp(engine);
  const from = folderWith({ '1.sql': 'CREATE TABLE made AS SELECT random() AS n' });
  const db = postgres({ migrations: { from, command: ['node', '-e', TOOL, from] } });
  const box = testRunner(engine, [db], { app, cache: true });
  const read = () => box.use((registry) => postgresRows(registry.get(db).url, 'TABLE made'));
  await read();
  expect(await entries()).toHaveLength(1);
  expect(await read()).toEqual(await read());

  writeFileSync(join(from, '2.sql'), 'ALTER TABLE missing ADD COLUMN a int;');
  expect((await rejection(read())).message).toMatch(/code 3[^]*The tool gave up[^]*is in .*2\.sql/);
});

test('a pool that is left open is named in one line', async () => {
  const logger = recordingLogger();
  const box = testRunner(engine, [postgres()], { logger });
  await box.use(async (registry) => {
    const [open, closed] = [1, 2].map(() =>
      new pg.Pool({ connectionString: registry.get('postgres').url }).on('error', () => {}),
    );
    await Promise.all([open, open, closed].map((pool) => pool.query('SELECT pg_sleep(0.05)')));
    await closed.end();
  });
  expect(logger.lines.warn).toEqual([expect.stringMatching(/^2 clients are still connected/)]);
});

test.each([
  ['db', /must be an object/],
  [{ from: [] }, /from must be a path, or a list of paths/],
  [{ from: 'db', command: 'knex migrate' }, /list of words/],
  [[], /must/],
  [[{ from: 'db' }, { command: ['x'] }], /\[1\]\.from/],
  [{ from: 'db', folder: 'db' }, /folder is not a known field/],
])('migrations: %j is refused', (migrations, problem) => {
  expect(thrown(() => postgres({ migrations })).message).toMatch(problem);
});
