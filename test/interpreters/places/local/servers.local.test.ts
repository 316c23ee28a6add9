// LOCAL_SERVERS adds mysql, valkey or mongo, whose programs Debian 12 lacks.
import {
  chmodSync,
  existsSync,
  readdirSync,
  readFileSync,
  statSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { createClient } from 'redis';
import { localEngine } from 'servicebox';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { fromCompose } from '../../../../src/compose/index.js';
import * as services from '../../../../src/services/index.js';
import { folderWith } from '../../../services/migrations/support.js';
import { AWKWARD, mysqlRows, postgresRows } from '../../../services/support.js';
import {
  recordingLogger,
  rejection,
  tempFolder,
  testRunner,
  uniqueApp,
} from '../../../support/harness.js';
import { foldersOf } from './leftovers.js';

const engine = localEngine();
const { postgres, redis } = services;
const wanted = (name: string) =>
  /postgres|mariadb|redis/.test(name) || process.env.LOCAL_SERVERS?.includes(name);
const folders = () => foldersOf(process.pid);

describe.each(
  (
    [
      ['postgres', postgresRows, 'random()'],
      ['mariadb', mysqlRows, 'rand()'],
      ['mysql', mysqlRows, 'rand()'],
    ] as const
  ).filter(([name]) => wanted(name)),
)('%s', (name, rows, random) => {
  const migrations = () => ({
    from: folderWith({ '1.sql': `CREATE TABLE t AS SELECT ${random} AS n` }),
  });

  test('is migrated, copied, reset, paused and restarted, and then gone', async () => {
    const db = services[name]({ name: 'db', database: 'shop_test', migrations: migrations() });
    const box = testRunner(engine, [db]);
    await box.use(async (all) => {
      const { url, password, host } = all.get(db);
      expect([host, password]).toEqual(['127.0.0.1', expect.stringMatching(/^\w{32}$/)]);
      await expect(rows(url.replace(password, 'test'), 'SELECT 1')).rejects.toThrow(/password/i);
      expect(statSync(folders()[0]!)).toMatchObject({
        mode: 0o40700,
        uid: process.getuid!() || 65534,
      });
      const files = readdirSync(folders()[0]!, { withFileTypes: true }).filter((x) => x.isFile());
      for (const { name } of files)
        expect(readFileSync(join(folders()[0]!, name), 'utf8'), name).not.toContain(password);
      const [copy, seeded] = [await box.isolate(db), await rows(url, 'SELECT * FROM t')];
      await rows(copy.url, 'DELETE FROM t');
      await copy.reset();
      expect(await rows((await box.proxy(copy)).url, 'SELECT * FROM t')).toEqual(seeded);
      const control = box.control(db);
      await control.pause().then(control.resume).then(control.restart);
      expect(await rows(copy.url, 'SELECT * FROM t')).toEqual(seeded);
      expect(await control.logs()).toMatch(/ready (to accept|for) connections/);
    });
    expect(folders()).toEqual([]);
  });

  test('starts from saved data, unless that is damaged or out of date', async () => {
    const [dir, app, logger, step] = [tempFolder(), uniqueApp(), recordingLogger(), migrations()];
    const db = services[name]({ name: 'db', migrations: step });
    const box = testRunner(engine, [db], { app, logger, cache: { dir } });
    const read = () => box.use(async () => rows((await box.isolate(db)).url, 'SELECT * FROM t'));
    const first = await read();
    expect(await read()).toEqual(first);
    const file = join(
      dir,
      readdirSync(dir).find((x) => x.endsWith('.data'))!,
    );
    if (process.platform !== 'win32') expect(statSync(file).mode & 0o777).toBe(0o600);
    truncateSync(file, statSync(file).size - 1);
    const second = await read();
    expect(second).not.toEqual(first);
    expect(logger.lines.warn).toEqual([expect.stringContaining('It is damaged')]);
    expect(await read()).toEqual(second);
    writeFileSync(join(step.from, '2.sql'), 'DELETE FROM t');
    expect(await read()).toEqual([]);
  });
});

test.each((['redis', 'valkey'] as const).filter(wanted))(
  '%s has copies, and its own client is led to it',
  async (name) => {
    const cli = (...words: string[]) => [
      'sh',
      '-c',
      `${name}-cli "$@"`,
      'sh',
      '-a',
      AWKWARD,
      ...words,
    ];
    const cache = services[name]({
      name: 'cache',
      password: AWKWARD,
      init: { run: ({ exec }) => exec(cli('SET', 'k', 'v')) },
    });
    const box = testRunner(engine, [cache]);
    await box.use(async () => {
      await box.control(cache).restart();
      const client = await createClient({ url: (await box.isolate(cache)).url }).connect();
      expect(await client.get('k').finally(() => client.close())).toBe('v');
    });
  },
);

describe('a Redis with no password keeps its clients from your files', () => {
  test('by refusing the commands that reach them', () =>
    testRunner(engine, [redis()]).use(async (all) => {
      const client = await createClient({ url: all.get('redis').url }).connect();
      const folder = tempFolder();
      const answers = await Promise.allSettled([
        client.configSet('dir', folder),
        client.configSet('dbfilename', 'other'),
        client.sendCommand(['MODULE', 'LOAD', join(folder, 'none.so')]),
        client.sendCommand(['DEBUG', 'SLEEP', '0']),
      ]).finally(() => client.close());
      expect(answers.map((each) => String(each.reason))).toEqual(
        Array(4).fill(expect.stringMatching(/protected config|not allowed/)),
      );
    }));

  test('by refusing the flags that allow those', async () => {
    const args = ['--enable-module-command', 'no', '--enable-debug-command', 'local'];
    const start = async (options) =>
      testRunner(engine, [redis({ args, ...options })]).use(() => 'up');
    const { problems } = await rejection(start({}));
    expect(problems).toEqual([expect.stringContaining('"--enable-debug-command"')]);
    expect(await start({ password: 'plum' })).toBe('up');
  });

  test('by refusing a version that has no such flags', async () => {
    const folder = folderWith({ 'redis-server': '#!/bin/sh\necho Redis server v=6.2.6' });
    chmodSync(join(folder, 'redis-server'), 0o755);
    vi.stubEnv('SERVICEBOX_REDIS_BIN', folder);
    onTestFinished(() => void vi.unstubAllEnvs());
    const { message } = await rejection(testRunner(engine, [redis()]).setUp());
    expect(message).toMatch(/redis 6\.2\.6 lets any user[^]*Give it a password/);
  });
});

test.each(wanted('mongo') ? [{ password: AWKWARD }, { replicaSet: true }] : [])(
  'mongo runs with %j',
  async (options) => {
    const box = testRunner(engine, [services.mongo(options)]);
    await box.use(async () => {
      await box.control('mongo').restart();
      await expect((await box.isolate('mongo')).reset()).resolves.toBeUndefined();
    });
  },
);

test("a Compose file's server runs, and never opens its data folder", async () => {
  const root = folderWith({
    'compose.yaml': `services: { db: { image: postgres, environment: { POSTGRES_PASSWORD: plum },
      healthcheck: { test: [CMD, pg_isready] }, volumes: ['./pgdata:/var/lib/postgresql/data'] } }`,
  });
  const box = testRunner(engine, await fromCompose(root, { servers: { db: {} } }));
  expect(
    await box.use(async () => postgresRows((await box.isolate('db')).url, 'SELECT user')),
  ).toEqual([['postgres']]);
  expect(existsSync(join(root, 'pgdata'))).toBe(false);
});

test("a developer's own settings do not reach the server", async () => {
  const theirs = tempFolder();
  Object.assign(process.env, { PGDATA: theirs, PGTZ: 'Asia/Tokyo' });
  const rows = await testRunner(engine, [postgres()])
    .use((all) =>
      postgresRows(all.get('postgres').url, `SELECT current_setting('TimeZone'), lower('É')`),
    )
    .finally(() => ['PGDATA', 'PGTZ'].forEach((name) => delete process.env[name]));
  expect([rows, readdirSync(theirs)]).toEqual([[['UTC', 'é']], []]);
});

test.each([
  [
    postgres({ image: 'postgres:9.6-alpine' }),
    /asks for postgres 9, and this machine has only \d[^]*servicebox install/,
  ],
  [
    postgres({ tls: true, files: [{ to: '/a', content: '' }] }),
    /needs a container engine: files or mounts/,
  ],
  [postgres({ env: { POSTGRES_INITDB_ARGS: '--locale=de' } }), /env has POSTGRES_INITDB_ARGS/],
  [postgres({ args: ['-c', 'data_directory=/var/lib/postgresql'] }), /args has "data_directory=/],
  [redis({ args: ['--bind', '0.0.0.0'] }), /args has "--bind"/],
  [services.nats(), /only postgres\(\)/],
])('what cannot run here is refused before anything starts: %#', async (spec, message) => {
  const logger = recordingLogger();
  expect(
    (await rejection(testRunner(engine, [redis({ name: 'first' }), spec], { logger }).setUp()))
      .message,
  ).toMatch(message);
  expect(logger.lines.info).toEqual([]);
});

test('Postgres serves TLS, with a certificate that its ca has signed', async () => {
  await testRunner(engine, [postgres({ tls: true })]).use(async (all) => {
    const { url, ca } = all.get('postgres');
    const client = new pg.Client({ connectionString: url, ssl: { ca } });
    await client.connect();
    const own = client.query('SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()');
    expect((await own.finally(() => client.end())).rows).toEqual([{ ssl: true }]);
  });
});
