import { expect, onTestFinished, test } from 'vitest';
import { mysqlRows, postgresRows as rows } from '../services/support.js';
import { DB, redisReply } from './kept-project.js';
import { keptBy } from './releases.js';

const CREATE = 'CREATE TABLE IF NOT EXISTS users (name text)';
const INSERT = "INSERT INTO users VALUES ('mine')";

// The first release has no migrations.
test.each([
  ['e526bd8', "s.postgres({ name: 'db' })", 'up'],
  ['8a41fd2', DB, 'stop'],
  ['ba5d63b', DB, 'down'],
])(
  'what %s runs on a tmpfs moves to disk',
  async (commit, db, first) => {
    const app = await keptBy(commit, `${db}, s.redis()`, {});
    const {
      db: { url },
      redis,
    } = app.before;
    await rows(url, CREATE);
    await rows(url, INSERT);
    await redisReply(redis.url, 'SET', 'key', 'mine');
    await app.cli(first);
    await app.cli('down');
    if (db === DB) app.write('db/2.sql', "UPDATE users SET name = name || '!'");
    expect((await app.up()).db.url).toBe(url);
    expect(await rows(url, 'TABLE users')).toEqual([[db === DB ? 'mine!' : 'mine']]);
    expect(await redisReply(redis.url, 'GET', 'key')).toBe('mine');
    await app.cli('down', '-v');
    expect(await app.cli('prune', '--all', '--app', app.app)).toBe('Nothing to remove.\n');
  },
  240_000,
);

test('a durable server and a MariaDB move too, for the first checkout alone', async () => {
  const durable = DB.replace('migrations', 'durable: true, migrations');
  const app = await keptBy('ba5d63b', `${durable}, s.mariadb()`, {});
  const { db, mariadb } = app.before;
  await rows(db.url, INSERT);
  await mysqlRows(mariadb.url, CREATE);
  await mysqlRows(mariadb.url, INSERT);
  await app.cli('down', 'db');
  app.write('db/2.sql', 'ALTER TABLE users ADD age int DEFAULT 7;');
  await app.up();
  expect(await rows(db.url, 'TABLE users')).toEqual([['mine', 7]]);
  expect(await mysqlRows(mariadb.url, 'SELECT * FROM users')).toEqual([['mine']]);
  expect(await rows((await app.another().up('db')).db.url, 'TABLE users')).toEqual([]);
}, 240_000);

test('where nothing says which migrations it has had, neither a test run nor up costs a row', async () => {
  const app = await keptBy('8a41fd2', DB, {});
  const { url } = app.before.db;
  await rows(url, INSERT);
  app.write('db/2.sql', 'ALTER TABLE users ADD age int DEFAULT 7;');
  expect(await app.cli('run', '--reuse', '--', 'printenv', 'DB_URL')).not.toContain(url);
  expect(await app.refusal()).toContain('an earlier release made it');
  expect((await app.start('down')).status).toBe(1);
  expect(await rows(url, 'TABLE users')).toEqual([['mine']]);
}, 240_000);

test("a Compose project's volumes open, named or not", async () => {
  const service = { image: 'postgres:18.6-alpine', environment: { POSTGRES_PASSWORD: 'x' } };
  const file = {
    services: { db: { ...service, volumes: ['notes:/notes'] } },
    volumes: { notes: {} },
  };
  const app = await keptBy('8a41fd2', DB, {}, { 'compose.yaml': JSON.stringify(file) });
  const cli = (...words: string[]) => app.cli('-f', 'compose.yaml', ...words);
  onTestFinished(async () => void (await cli('down', '-v')));
  const sh = (line: string) => cli('exec', '-T', 'db', 'sh', '-c', line);
  const ready = 'until pg_isready -qh 127.0.0.1; do sleep 0.2; done';
  await sh(`${ready}; echo named >/notes/x; psql -U postgres -c 'CREATE TABLE t AS SELECT 7'`);
  for (const words of [['down'], ['up'], ['down'], ['up']]) await cli(...words);
  expect(await sh(`${ready}; cat /notes/x; psql -U postgres -Atc 'TABLE t'`)).toBe('named\n7\n');
}, 240_000);
