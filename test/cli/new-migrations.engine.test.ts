import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { mysqlRows, postgresRows } from '../services/support.js';
import { uniqueApp } from '../support/harness.js';
import { CLI, project } from './support.js';

/** A project with a kept database, which has one seeded row and one of the developer's. */
async function kept(server: string, options: string, rows: typeof postgresRows) {
  const app = project({
    'servicebox.config.mjs': `import { runner } from 'servicebox'; import * as s from 'servicebox/services';
      export default runner({ app: '${uniqueApp()}', reuse: true,
        services: [s.${server}({ name: 'db', migrations: { from: ['db', 'seed.sql'] }, ${options} })] });`,
    'copy.mjs': `import box from './servicebox.config.mjs';
      await box.setUp(); console.log((await box.isolate('db')).url); process.stdin.resume().on('end', box.tearDown);`,
    'db/1.sql': 'CREATE TABLE users (name text);',
    'seed.sql': `INSERT INTO users (name) VALUES ('seed');`,
  });
  onTestFinished(() => void spawnSync('node', [CLI, 'down'], { cwd: app.folder }));
  const up = () => app.start('node', [CLI, 'up', '--json'], { SERVICEBOX_LOG: 'warn' });
  const query = async (sql = 'SELECT * FROM users') => {
    const { stdout, stderr, status } = await up();
    expect(status, stderr).toBe(0);
    return rows(JSON.parse(stdout).services.db.url, sql);
  };
  async function inCopy() {
    const child = app.start('node', ['copy.mjs']);
    const url = await new Promise((done) => child.child.stdout.once('data', done));
    return rows(String(url).trim(), 'SELECT * FROM users').finally(
      () => (child.child.stdin.end(), child),
    );
  }
  await query(`INSERT INTO users VALUES ('mine')`);
  const write = (name: string, text: string) => writeFileSync(join(app.folder, name), text);
  return { ...app, up, query, inCopy, write };
}

describe.each([
  ['postgres', 'durable: true', postgresRows],
  ['postgres', '', postgresRows],
  ['mariadb', 'durable: true', mysqlRows],
])('%s with { %s }', (server, options, rows) => {
  test("keeps its rows through new migrations, and the tests' copies get none of them", async () => {
    const app = await kept(server, options, rows);
    app.write('db/3.sql', 'ALTER TABLE users ADD age int DEFAULT 7;');
    expect(await app.query()).toEqual([
      ['seed', 7],
      ['mine', 7],
    ]);
    expect(await app.inCopy()).toEqual([['seed', 7]]);
    // This one comes from a merged branch, and a test run meets it first.
    app.write('db/2.sql', 'ALTER TABLE users ADD rank_ int DEFAULT 1;');
    expect(await app.inCopy()).toEqual([['seed', 7, 1]]);
    expect(await app.query()).toEqual([
      ['seed', 7, 1],
      ['mine', 7, 1],
    ]);
  });
});

test('a new migration that fails costs no row, and can be mended', async () => {
  const app = await kept('postgres', 'durable: true', postgresRows);
  app.write('db/2.sql', 'ALTER TABLE users ADD a int;');
  app.write('db/3.sql', 'ALTER TABLE users ADD b int;\nTABLE nowhere;');
  expect(await app.up()).toMatchObject({ status: 1, stderr: expect.stringContaining('3.sql:2') });
  app.write('db/3.sql', 'ALTER TABLE users ADD b int;');
  expect(await app.query()).toEqual([
    ['seed', null, null],
    ['mine', null, null],
  ]);
  expect(await app.inCopy()).toEqual([['seed', null, null]]);
});

test('a changed migration replaces the database, which is said', async () => {
  const app = await kept('postgres', 'durable: true', postgresRows);
  app.write('db/1.sql', 'CREATE TABLE users (name varchar(9));');
  expect((await app.up()).stderr).toMatch(/its rows are gone.*db\/1\.sql has changed/);
  expect(await app.query()).toEqual([['seed']]);
});

test('the record of format 1 is what is still written and read', async () => {
  const app = await kept('postgres', '', postgresRows);
  const { stdout } = await app.cli('exec', '-T', 'db', 'cat', '/etc/servicebox-applied.json');
  const fixture = new URL('fixtures/applied-1.json', import.meta.url);
  expect(JSON.parse(stdout)).toEqual(JSON.parse(readFileSync(fixture, 'utf8')));
});
