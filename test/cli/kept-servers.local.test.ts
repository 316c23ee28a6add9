import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { readRecordFile } from '../../src/interpreters/drivers/local/kept/records.js';
import { mysqlRows, postgresRows } from '../services/support.js';
import { tempFolder, uniqueApp } from '../support/harness.js';
import { CLI, project } from './support.js';

function appWith(server: string, more = '') {
  const app = project({
    'servicebox.config.mjs': `import { runner } from 'servicebox'; import * as s from 'servicebox/services';
      export default runner({ app: '${uniqueApp()}', reuse: true,
        services: [s.${server}({ name: 'db', migrations: { from: 'db' } }), ${more}] });`,
    'db/1.sql': `CREATE TABLE users (name text); INSERT INTO users VALUES ('seed');`,
  });
  const home = tempFolder();
  const env = {
    SERVICEBOX_ENGINE: 'local',
    SERVICEBOX_LOG: 'info',
    XDG_STATE_HOME: home,
    XDG_CACHE_HOME: home,
  };
  onTestFinished(
    () =>
      void spawnSync('node', [CLI, 'down'], { cwd: app.folder, env: { ...process.env, ...env } }),
  );
  const start = (...words: string[]) => app.start('node', [CLI, ...words], env);
  async function cli(...words: string[]) {
    const { stdout, stderr, status } = await start(...words);
    expect(status, stderr).toBe(0);
    return stdout;
  }
  const up = async (...flags: string[]) => JSON.parse(await cli('up', '--json', ...flags)).services;
  const ps = async () => JSON.parse(await cli('ps', '--json'));
  const write = (name: string, text: string) => writeFileSync(join(app.folder, name), text);
  return { start, cli, up, ps, write, state: join(home, 'servicebox') };
}

const isRunning = (pid: string) => existsSync(`/proc/${pid}/cwd`);

describe.each([
  ['postgres', postgresRows, '5432', ['psql', '-Atc']],
  ['mariadb', mysqlRows, '3306', ['sh', '-c', 'mariadb -u root -p"$PASSWORD" -N test -e "$0"']],
])('%s', (server, rows, usualPort, client) => {
  test('stays up between commands, and keeps its rows through a stop and a new migration', async () => {
    const app = appWith(server, 's.redis()');
    const { url, port, password } = (await app.up()).db;
    await rows(url, `INSERT INTO users VALUES ('mine')`);
    expect(await app.cli('port', 'db', usualPort)).toBe(`127.0.0.1:${port}\n`);
    expect(await app.cli('env')).toContain(`export DB_URL='${url}'`);
    expect(await app.cli('logs', 'db')).toMatch(/ready (to accept|for) connections/);
    expect(
      await app.cli('exec', '-e', `PASSWORD=${password}`, 'db', ...client, 'SELECT * FROM users'),
    ).toBe('seed\nmine\n');

    await app.cli('down', '--keep-volumes');
    expect(await app.ps()).toMatchObject([{ status: 'exited' }, { status: 'exited' }]);
    app.write('db/2.sql', 'ALTER TABLE users ADD age int DEFAULT 7;');
    expect((await app.up()).db.url).toBe(url);
    expect(await rows(url, 'SELECT * FROM users')).toEqual([
      ['seed', 7],
      ['mine', 7],
    ]);

    const listed = await app.ps();
    expect(listed).toMatchObject([
      { service: 'db', status: 'running' },
      { service: 'redis', status: 'running' },
    ]);
    expect(await app.cli('down')).toBe('Removed 2 local servers.\n');
    expect(listed.filter(({ id, name }) => isRunning(id) || existsSync(name))).toEqual([]);
    expect(readdirSync(app.state)).toEqual([]);
  });
});

test('runs that start together share one server, which a changed migration replaces', async () => {
  const app = appWith('postgres');
  const [first, ...others] = await Promise.all([app.up(), app.up(), app.up()]);
  expect(others).toEqual([first, first]);
  const [old] = await app.ps();
  app.write('db/1.sql', 'CREATE TABLE other ();');
  expect((await app.start('up')).stderr).toContain('its rows are gone');
  expect([isRunning(old.id), existsSync(old.name)]).toEqual([false, false]);
  expect(await postgresRows((await app.up()).db.url, 'TABLE other')).toEqual([]);
});

test('a stopped server whose port was taken moves, with its rows', async () => {
  const app = appWith('postgres');
  const before = (await app.up()).db;
  await postgresRows(before.url, `UPDATE users SET name = 'mine'`);
  await app.cli('down', '--keep-volumes');
  const squatter = createServer((socket) => socket.destroy()).listen(before.port, '127.0.0.1');
  onTestFinished(() => void squatter.close());
  const after = (await app.up()).db;
  expect(after.port).not.toBe(before.port);
  expect(await app.cli('exec', 'db', 'psql', '-Atc', 'TABLE users')).toBe('mine\n');
});

test('a record whose pid now belongs to another process never gets that one a signal', async () => {
  const app = appWith('postgres');
  await app.up();
  await app.cli('down', '--keep-volumes');
  const file = join(app.state, readdirSync(app.state)[0]!);
  expect(statSync(file).mode & 0o777).toBe(0o600);
  const bystander = project().start('sleep', ['600']).child;
  writeFileSync(
    file,
    readFileSync(file, 'utf8').replace(/("owner":"\w+):\d+/, `$1:${bystander.pid}`),
  );
  await app.cli('down');
  expect(isRunning(String(bystander.pid))).toBe(true);
});

test.each(['SIGKILL', 'a failure'])('a set-up that ends in %s keeps nothing', async (ending) => {
  const init = `{ run: async ({ exec }) => { console.error('in', (await exec(['redis-cli', 'CONFIG', 'GET', 'dir'])).stdout, 'init');
    ${ending === 'SIGKILL' ? 'await new Promise((done) => setTimeout(done, 1e6))' : 'throw new Error()'} } }`;
  const app = appWith('postgres', `s.redis({ init: ${init} })`);
  const child = app.start('up');
  await child.said(' init');
  if (ending === 'SIGKILL') child.child.kill(ending);
  const [folder] = /\S*servicebox-kept-\w+/.exec((await child).stderr)!;
  await expect.poll(() => existsSync(folder), { timeout: 60_000 }).toBe(false);
  expect(await app.ps()).toEqual([]);
});

test('prune removes saved data, and kept servers only with --all', async () => {
  const app = appWith('postgres');
  await app.up('--cache');
  expect(await app.cli('prune')).toBe('Removed 1 cache file.\n');
  expect(await app.cli('prune', '--all')).toBe('Removed 1 local server.\n');
});

test('a record of format 1 opens', () => {
  const file = new URL('fixtures/kept-server-format-1.json', import.meta.url).pathname;
  expect(readRecordFile(file)).toMatchObject({
    service: 'db',
    usualPort: 5432,
    applied: { format: 1 },
  });
});
