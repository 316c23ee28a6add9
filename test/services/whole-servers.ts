// A reset of a server that is a copy covers all of it. Each engine that can run the server calls these.
import mysql2 from 'mysql2/promise';
import pg from 'pg';
import { createClient } from 'redis';
import type { Engine } from 'servicebox';
import { expect, onTestFinished, test } from 'vitest';
import { checkpointsOf } from '../../src/interpreters/copies/copy.js';
import * as services from '../../src/services/index.js';
import { recordingLogger, testRunner } from '../support/harness.js';
import { mysqlRows, postgresRows } from './support.js';

const ODD = `te'n"a\`nt`;
const inDatabase = (url: string, name: string) => url.replace(/(?<=\d)\/\w+/, `/${name}`);

export function wholePostgresTests(engine: Engine, image?: string) {
  async function twoCopies() {
    let inits = 0;
    const db = services.postgres({
      ...{ image, database: 'shop', isolate: 'server' },
      init: {
        async run({ url }) {
          inits++;
          await postgresRows(
            url,
            `CREATE ROLE app; CREATE TABLE t AS SELECT 'seed' n; GRANT ALL ON t TO app`,
          );
          await postgresRows(url, 'CREATE DATABASE audit');
          await postgresRows(inDatabase(url, 'audit'), 'CREATE UNLOGGED TABLE log AS SELECT 1 n');
        },
      },
    });
    const logger = recordingLogger();
    const box = testRunner(engine, [db], { logger });
    await box.setUp();
    const [copy, other] = await Promise.all([box.isolate(db), box.isolate(db)]);
    expect(inits).toBe(1);
    return { box, copy, other, logger };
  }
  const stateOf = async ({ url }) => [
    await postgresRows(
      url,
      `SELECT datname FROM pg_database WHERE datname !~ '^servicebox_' ORDER BY 1`,
    ),
    await postgresRows(url, 'SELECT rolname, rolcanlogin, rolconfig FROM pg_roles ORDER BY 1'),
    await postgresRows(
      url,
      `SELECT n, current_database(), current_setting('work_mem'), (SELECT count(*) FROM pg_auth_members) FROM t`,
    ),
    await postgresRows(inDatabase(url, 'audit'), 'TABLE log'),
    ...(await Promise.all(
      ['postgres', 'template1'].map((name) =>
        postgresRows(inDatabase(url, name), `SELECT to_regclass('stray')`),
      ),
    )),
  ];

  test('postgres: a reset covers roles, settings and every database, and keeps connections', async () => {
    const { box, copy, other, logger } = await twoCopies();
    const fresh = await stateOf(copy);
    const client = new pg.Client(copy.url).on('error', () => {});
    await client.connect();
    onTestFinished(() => client.end());
    for (let round = 0; round < 2; round++) {
      for (const sql of [
        `DELETE FROM t; CREATE ROLE tenant IN ROLE app; ALTER ROLE app LOGIN; ALTER ROLE app SET work_mem = '2MB'`,
        'ALTER TABLE t OWNER TO tenant',
        `CREATE DATABASE ${pg.escapeIdentifier(ODD)} OWNER tenant`,
        `ALTER SYSTEM SET work_mem = '7MB'`,
        'SELECT pg_reload_conf()',
      ])
        await client.query(sql);
      await postgresRows(inDatabase(copy.url, 'audit'), 'INSERT INTO log VALUES (2)');
      for (const name of ['postgres', 'template1'])
        await postgresRows(inDatabase(copy.url, name), 'CREATE TABLE stray ()');
      expect(await stateOf(other)).toEqual(fresh);
      await copy.reset();
      expect(await stateOf(copy)).toEqual(fresh);
    }
    expect(await postgresRows((await box.proxy(copy)).url, 'TABLE t')).toEqual([['seed']]);
    expect(logger.lines.warn).toEqual([]);
    await client.end();
  });

  test('postgres: a copy starts with its ledger, and its first reset sees a write to template1', async () => {
    const { copy } = await twoCopies();
    const listed = `SELECT kind FROM information_schema.pg_servicebox_relations WHERE rel = 't'::regclass`;
    expect(await postgresRows(copy.url, listed)).toEqual([['table']]);
    const template = inDatabase(copy.url, 'template1');
    await postgresRows(template, 'CREATE TABLE stray ()');
    await copy.reset();
    expect(await postgresRows(template, `SELECT to_regclass('stray')`)).toEqual([[null]]);
  });

  test('postgres: a test may clone, drop and rename databases, and checkpoints hold new ones', async () => {
    const { copy } = await twoCopies();
    const [fresh, admin, odd] = [
      await stateOf(copy),
      inDatabase(copy.url, 'postgres'),
      pg.escapeIdentifier(ODD),
    ];
    await copy.reset();
    for (const sql of [`CREATE DATABASE ${odd} TEMPLATE shop`, 'CREATE ROLE tenant'])
      await postgresRows(admin, sql);
    await checkpointsOf(copy).checkpoint();
    const saved = await stateOf(copy);
    for (const sql of [
      'DROP DATABASE shop',
      'ALTER DATABASE audit RENAME TO shop',
      'DROP ROLE tenant',
    ])
      await postgresRows(admin, sql);
    const url = inDatabase(copy.url, ODD);
    await postgresRows(url, 'DELETE FROM t');
    await copy.reset();
    expect([await stateOf(copy), await postgresRows(url, 'TABLE t')]).toEqual([saved, [['seed']]]);
    await checkpointsOf(copy).dropCheckpoint();
    expect(await stateOf(copy)).toEqual(fresh);
  });
}

export function wholeMysqlTests(engine: Engine, name: 'mysql' | 'mariadb') {
  test(`${name}: a reset covers accounts and every database, and checkpoints hold new ones`, async () => {
    const seed = [
      'CREATE TABLE t (id serial)',
      'INSERT INTO t VALUES ()',
      'CREATE DATABASE audit',
      'CREATE TABLE audit.log AS SELECT 1 n',
      'CREATE USER app',
    ];
    const db = services[name]({
      user: 'root',
      database: 'shop',
      isolate: 'server',
      init: { run: ({ url }) => mysqlRows(url, ...seed) },
    });
    const box = testRunner(engine, [db]);
    await box.setUp();
    const copy = await box.isolate(db);
    const client = await mysql2.createConnection({ uri: copy.url, rowsAsArray: true });
    const all = async (...statements: string[]) => {
      const results = [];
      for (const sql of statements) results.push((await client.query(sql))[0]);
      return results;
    };
    const state = () =>
      all(
        `SHOW DATABASES WHERE \`Database\` NOT LIKE 'servicebox%'`,
        'SELECT user FROM mysql.user ORDER BY 1',
        'SHOW GRANTS FOR app',
        'SELECT *, database() FROM t',
        'SELECT * FROM audit.log',
      );
    const [fresh, odd] = [await state(), mysql2.escapeId(ODD)];
    await all(
      'INSERT INTO t VALUES ()',
      'CREATE USER tenant',
      'GRANT SELECT ON audit.* TO app',
      `CREATE DATABASE ${odd}`,
      `CREATE TABLE ${odd}.x AS SELECT 1 n`,
    );
    await checkpointsOf(copy).checkpoint();
    const saved = await state();
    await all(
      'DROP USER tenant, app',
      'DROP DATABASE audit',
      'CREATE DATABASE more',
      `DELETE FROM ${odd}.x`,
      'DELETE FROM t',
    );
    await copy.reset();
    expect([await state(), await all(`SELECT * FROM ${odd}.x`)]).toEqual([saved, [[[1]]]]);
    await checkpointsOf(copy).dropCheckpoint();
    expect(await state()).toEqual(fresh);
    await client.end();
  });
}

export function wholeRedisTests(engine: Engine, name: 'redis' | 'valkey') {
  test(`${name}: a reset covers every database, user, function and setting, even after FLUSHALL`, async () => {
    const library = (word: string) =>
      `#!lua name=${word}\nredis.register_function('${word}', function() return 1 end)`;
    async function send(url: string, ...commands: (string | Buffer)[][]) {
      const client = await createClient({ url }).connect();
      return Promise.all(commands.map((words) => client.sendCommand(words))).finally(() =>
        client.close(),
      );
    }
    let inits = 0;
    const bytes = Buffer.of(255, 32, 0, 13, 10);
    const seed = [
      ['SET', bytes, bytes],
      ['SET', 'brief', '1', 'EX', '900'],
      ['SELECT', '3'],
      ['RPUSH', 'list', 'é'],
      ['ACL', 'SETUSER', 'app', 'on', '>plum', '~app:*', '+get'],
      ['FUNCTION', 'LOAD', library('seeded')],
      ['CONFIG', 'SET', 'maxmemory-policy', 'allkeys-lru'],
    ];
    const cache = services[name]({
      password: 'pear',
      isolate: 'server',
      init: { run: ({ url }) => (inits++, send(url, ...seed)) },
    });
    const box = testRunner(engine, [cache]);
    const stateOf = ({ url }) =>
      send(
        url,
        ['STRLEN', bytes],
        ['DBSIZE'],
        ['EXPIRE', 'brief', '9999', 'GT'],
        ['SELECT', '3'],
        ['LRANGE', 'list', '0', '-1'],
        ['SELECT', '9'],
        ['DBSIZE'],
        ['ACL', 'LIST'],
        ['FUNCTION', 'LIST'],
        ['CONFIG', 'GET', 'maxmemory*'],
      );
    const fresh = await stateOf((await box.setUp()).get(cache));
    const copy = await box.isolate(cache);
    expect([await stateOf(copy), copy.database, inits]).toEqual([fresh, 0, 1]);
    await send(
      copy.url,
      ['FLUSHALL'],
      ['SELECT', '9'],
      ['SET', 'a', '1'],
      ['ACL', 'DELUSER', 'app'],
      ['ACL', 'SETUSER', 'more'],
      ['FUNCTION', 'LOAD', library('more')],
      ['CONFIG', 'SET', 'maxmemory', '1gb'],
    );
    await copy.reset();
    expect(await stateOf(copy)).toEqual(fresh);
  });
}
