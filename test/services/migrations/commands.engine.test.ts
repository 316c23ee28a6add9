import { readFileSync } from 'node:fs';
import { dockerEngine } from 'servicebox';
import { expect, onTestFinished, test, vi } from 'vitest';
import { mariadb, postgres, redis } from '../../../src/services/index.js';
import { cachingApp } from '../../conformance/keeping.js';
import { rejection, testRunner } from '../../support/harness.js';
import { postgresRows } from '../support.js';
import { folderWith } from './support.js';

const engine = dockerEngine();

/** A step whose tool loads a developer's `.env`, notes its variables, and runs SQL at DIRECT_URL. */
function tool(sql: string) {
  const from = folderWith({ '.env': 'DIRECT_URL=postgres://127.0.0.1:1/theirs' });
  const log = `${folderWith({})}/log`;
  const source = `require('dotenv').config({ path: '${from}/.env', override: true });
    const { DIRECT_URL, REDIS_URL, MODE } = process.env, client = new (require('pg').Client)(DIRECT_URL);
    require('fs').appendFileSync('${log}', JSON.stringify({ DIRECT_URL, REDIS_URL, MODE }) + '\\n');
    client.connect().then(() => client.query(${JSON.stringify(sql)})).then(() => client.end());`;
  const runs = () =>
    readFileSync(log, 'utf8')
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
  return { step: { from, command: ['node', '-e', source] }, runs };
}

test("steps run in order, and a command gets the runner's env for each server that it migrates", async () => {
  vi.stubEnv('REDIS_URL', 'redis://the-developers-own');
  onTestFinished(() => void vi.unstubAllEnvs());
  const { app } = cachingApp(engine);
  const { step, runs } = tool('INSERT INTO t VALUES (1)');
  const db = postgres({
    name: 'db',
    migrations: [{ from: folderWith({ '1.sql': 'CREATE TABLE t (n int)' }) }, step],
  });
  const read = (MODE: string) =>
    testRunner(engine, [db, redis()], {
      ...{ app, cache: true },
      env: ({ db, redis }) => ({ DIRECT_URL: db.url, REDIS_URL: redis.url, MODE }),
    }).use((all) => postgresRows(all.get(db).url, 'TABLE t'));
  expect([await read('a'), await read('a')]).toEqual([[[1]], [[1]]]);
  expect(new Set(runs().map(({ DIRECT_URL }) => DIRECT_URL)).size).toBe(2);
  expect(runs().map(({ REDIS_URL }) => REDIS_URL)).toEqual(
    Array(2).fill('redis://not-started.invalid:1'),
  );
  await read('b');
  expect(runs().at(-1).MODE).toBe('b');
});

test('a command gets the address of a service that its own depends on', async () => {
  const [cache, { step, runs }] = [redis(), tool('SELECT')];
  const db = postgres({ name: 'db', dependsOn: [cache], migrations: step });
  const env = ({ db, redis }) => ({ DIRECT_URL: db.url, REDIS_URL: redis.url });
  const url = await testRunner(engine, [db], { env }).use((all) => all.get(cache).url);
  expect(runs()).toMatchObject([{ REDIS_URL: url }]);
});

test.each([
  ['Postgres', postgres],
  ['MariaDB', mariadb],
])('a command that never connects to %s fails, and is not cached', async (_, server) => {
  const { app, entries } = cachingApp(engine);
  const db = server({ name: 'db', migrations: { from: folderWith({}), command: ['true'] } });
  const box = testRunner(engine, [db], {
    app,
    cache: true,
    env: ({ db }) => ({ DB_PORT: db.port }),
  });
  const { code, message } = await rejection(box.setUp());
  expect(code).toBe('INIT_FAILED');
  expect(message).toMatch(/"true" never connected.*given DB_PORT, DATABASE_URL\./);
  expect(await entries()).toEqual([]);
});
