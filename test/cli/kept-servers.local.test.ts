import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import getPort from 'get-port';
import { describe, expect, onTestFinished, test } from 'vitest';
import { mysqlRows, postgresRows } from '../services/support.js';
import { keptData } from './kept-data.js';
import { checkout, DB, redisReply } from './kept-project.js';
import { keptBy } from './releases.js';
import { project } from './support.js';

const LOCAL = { SERVICEBOX_ENGINE: 'local' };

keptData(LOCAL);

function appWith(server: string, more = '') {
  const app = checkout(`${DB.replace('postgres', server)}, ${more}`, LOCAL);
  app.write('db/1.sql', `CREATE TABLE users (name text); INSERT INTO users VALUES ('seed');`);
  return { ...app, recordFile: () => join(app.state, readdirSync(app.state)[0]!) };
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

    await app.cli('down');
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
    expect(await app.cli('down', '-v')).toBe('Removed 2 local servers.\n');
    expect(listed.filter(({ id, name }) => isRunning(id) || existsSync(name))).toEqual([]);
    expect(readdirSync(app.state)).toEqual([]);
  });
});

test('runs that start together share one server', async () => {
  const app = appWith('postgres');
  const [first, ...others] = await Promise.all([app.up(), app.up(), app.up()]);
  expect(others).toEqual([first, first]);
});

test('a stopped server whose port was taken moves, with its rows', async () => {
  const app = appWith('postgres');
  const before = (await app.up()).db;
  await postgresRows(before.url, `UPDATE users SET name = 'mine'`);
  await app.cli('down');
  const squatter = createServer((socket) => socket.destroy()).listen(before.port, '127.0.0.1');
  onTestFinished(() => void squatter.close());
  const after = (await app.up()).db;
  expect(after.port).not.toBe(before.port);
  expect(await app.cli('exec', 'db', 'psql', '-Atc', 'TABLE users')).toBe('mine\n');
});

test('a record whose pid now belongs to another process never gets that one a signal', async () => {
  const app = appWith('postgres');
  await app.up();
  await app.cli('down');
  const file = join(app.state, readdirSync(app.state)[0]!);
  expect(statSync(file).mode & 0o777).toBe(0o600);
  const bystander = project().start('sleep', ['600']).child;
  writeFileSync(
    file,
    readFileSync(file, 'utf8').replace(/("owner":"\w+):\d+/, `$1:${bystander.pid}`),
  );
  await app.cli('down', '-v');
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
  await app.cli('run', '--cache', '--', 'true');
  await app.up();
  expect(await app.cli('prune')).toBe('Removed 2 cache files.\n');
  expect(await app.cli('prune', '--all')).toBe('Removed 1 local server.\n');
});

test.each(['empty', 'gone'])(
  'a record that is %s is refused, and down -v finds its server',
  async (how) => {
    const app = appWith('postgres');
    const { url } = (await app.up()).db;
    const [{ id, name }] = await app.ps();
    if (how === 'empty') writeFileSync(app.recordFile(), '');
    else rmSync(app.recordFile());
    await app.refusal();
    expect(await postgresRows(url, 'TABLE users')).toEqual([['seed']]);
    await app.cli('down', '-v');
    expect([isRunning(id), existsSync(name), readdirSync(app.state)]).toEqual([false, false, []]);
  },
);

test('a server is found under a new host name, and starts with a moved program and a reused pid', async () => {
  const app = appWith('postgres');
  const { url } = (await app.up()).db;
  const [{ id, name }] = await app.ps();
  const record = JSON.parse(readFileSync(app.recordFile(), 'utf8'));
  record.process.owner = record.process.owner.replace(/^\w+/, '0123456789abcdef');
  writeFileSync(app.recordFile(), JSON.stringify({ ...record, program: '/gone/bin/postgres' }));
  await postgresRows(url, `UPDATE users SET name = 'mine'`);
  const pidFile = join(name, 'data/postmaster.pid');
  const pidText = readFileSync(pidFile, 'utf8');
  await app.cli('down');
  expect(isRunning(id)).toBe(false);

  // Postgres minds only a process of its own user.
  const { uid } = statSync(name);
  const script = `process.setuid(${uid}); console.log('there'); setInterval(() => {}, 1e6)`;
  const bystander = app.node('-e', script);
  await bystander.said('there');
  writeFileSync(pidFile, pidText.replace(id, String(bystander.child.pid)));
  await app.up();
  expect(await postgresRows(url, 'TABLE users')).toEqual([['mine']]);
});

test('what ba5d63b keeps opens, for the first checkout that runs up', async () => {
  const app = await keptBy('ba5d63b', `${DB}, s.redis()`, LOCAL);
  const { db, redis } = app.before;
  await postgresRows(db.url, "INSERT INTO users VALUES ('mine')");
  await redisReply(redis.url, 'SET', 'key', 'mine');
  app.write('db/2.sql', 'ALTER TABLE users ADD age int DEFAULT 7;');
  expect(await app.cli('run', '--reuse', '--', 'printenv', 'DB_URL')).not.toContain(db.url);
  await app.cli('down');
  await app.up();
  expect(await postgresRows(db.url, 'TABLE users')).toEqual([['mine', 7]]);
  expect(await redisReply(redis.url, 'GET', 'key')).toBe('mine');
  expect(await postgresRows((await app.another().up()).db.url, 'TABLE users')).toEqual([]);
});

test("a fixed port never leads a test run to the developer's server", async () => {
  const port = await getPort();
  const app = checkout(
    `${DB}, s.redis({ ports: { redis: { port: 6379, host: ${port} } } })`,
    LOCAL,
  );
  await app.up();
  await app.up();
  expect((await app.start('run', '--reuse', '--', 'true')).stderr).toContain('PORT_UNAVAILABLE');
});
