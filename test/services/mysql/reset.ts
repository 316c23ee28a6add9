import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import mysql2 from 'mysql2/promise';
import { expect, test } from 'vitest';
import type { mariadb, mysql } from '../../../src/services/index.js';
import { openIsolator } from './isolator.js';
import { expectExactResets, stepsOf } from '../exact-resets.js';
import { hookContextOf, mysqlRows as rows, sharedWithLog } from '../support.js';

const SCHEMA = [
  'ALTER DATABASE COLLATE utf8mb4_unicode_ci',
  `CREATE TABLE users (id int AUTO_INCREMENT PRIMARY KEY, name varchar(20) UNIQUE, best int, score float,
     loud varchar(20) AS (upper(name)) VIRTUAL, hidden blob INVISIBLE) COMMENT 'People, é'`,
  `CREATE TABLE posts (id int AUTO_INCREMENT PRIMARY KEY, user int, body text COLLATE utf8mb4_bin,
     FOREIGN KEY (user) REFERENCES users (id) ON DELETE CASCADE ON UPDATE CASCADE)`,
  'ALTER TABLE users ADD CONSTRAINT circle FOREIGN KEY (best) REFERENCES posts (id) ON DELETE SET NULL',
  `CREATE TABLE fruit (id int AUTO_INCREMENT PRIMARY KEY, post int, a varchar(9) DEFAULT '🍐',
     b enum('x', '🍋') DEFAULT '🍋', c varbinary(2) DEFAULT x'ff00', CONSTRAINT positive CHECK (a <> 'bad'),
     CONSTRAINT of_post FOREIGN KEY (post) REFERENCES posts (id) ON DELETE CASCADE)`,
  'CREATE TABLE `odd ``-é` (id int AUTO_INCREMENT PRIMARY KEY, n int UNIQUE)',
  'CREATE TABLE blank (id int AUTO_INCREMENT PRIMARY KEY, user int, FOREIGN KEY (user) REFERENCES users (id) ON DELETE CASCADE)',
  'CREATE TABLE log (line text)',
  'CREATE TABLE legacy (id int AUTO_INCREMENT PRIMARY KEY) ENGINE=MyISAM',
  'CREATE TABLE parts (id int AUTO_INCREMENT PRIMARY KEY) PARTITION BY HASH (id) PARTITIONS 2',
  `INSERT INTO users (name, score, hidden) VALUES ('a', 1.2345678, x'00ff'), ('b', 2, NULL), ('c', 3, '')`,
  `INSERT INTO posts (user, body) VALUES (1, '😀'), (2, 'x'), (3, 'y')`,
  'UPDATE users SET best = 2 WHERE id = 1',
  'INSERT INTO fruit (post) VALUES (1), (2)',
  'INSERT INTO parts VALUES (), (), ()',
  'INSERT INTO `odd ``-é` (n) VALUES (1)',
  `CREATE TRIGGER z BEFORE INSERT ON posts FOR EACH ROW SET NEW.body = concat(NEW.body, '🍒')`,
  `CREATE TRIGGER a BEFORE INSERT ON posts FOR EACH ROW INSERT INTO log VALUES (NEW.body)`,
  `CREATE TRIGGER gone AFTER DELETE ON posts FOR EACH ROW INSERT INTO log VALUES ('gone')`,
  `CREATE VIEW named AS SELECT name, '🍇' AS mark FROM users`,
  `CREATE FUNCTION melon() RETURNS text DETERMINISTIC RETURN '🍉'`,
  'CREATE PROCEDURE wipe() TRUNCATE parts',
  `CREATE EVENT later ON SCHEDULE EVERY 1 DAY STARTS '2037-01-01' DO DELETE FROM log`,
];
const MARIADB_SCHEMA = [
  'CREATE SEQUENCE tickets',
  `CREATE TABLE prices (id int DEFAULT nextval(tickets), n int, mark enum('🍋')) WITH SYSTEM VERSIONING`,
  'CREATE TABLE rates (id int AUTO_INCREMENT PRIMARY KEY, n int) WITH SYSTEM VERSIONING',
  'INSERT INTO prices (n) VALUES (1), (2)',
  'UPDATE prices SET n = 5 WHERE id = 1',
];

const WRITES = [
  `INSERT INTO users (name) VALUES ('n#')`,
  `INSERT INTO users (name) VALUES ('a')`,
  `UPDATE users SET name = upper(name) WHERE id = #`,
  'UPDATE users SET score = score + 0.0000002 WHERE id = 1',
  'UPDATE users SET id = id + 50 WHERE id = #',
  'DELETE FROM users WHERE id = #',
  `INSERT INTO posts (user, body) VALUES (#, 'new')`,
  'DELETE FROM posts WHERE id = #',
  'INSERT INTO fruit (post) VALUES (#)',
  'INSERT INTO blank (user) VALUES (#)',
  'INSERT INTO blank (user) VALUES (999)',
  'INSERT INTO `odd ``-é` (n) VALUES (#)',
  'INSERT INTO legacy VALUES ()',
  'INSERT INTO parts VALUES ()',
  'DELETE FROM log',
  'BEGIN; INSERT INTO blank (user) VALUES (1); ROLLBACK',
];
const MARIADB_WRITES = [
  'DO nextval(tickets)',
  'INSERT INTO prices (n) VALUES (#)',
  'UPDATE prices SET n = n + 1',
  'INSERT INTO rates (n) VALUES (#); UPDATE rates SET n = n + 1',
  'DELETE HISTORY FROM prices',
];
const DDL = [
  'TRUNCATE fruit',
  'CALL wipe()',
  'ALTER TABLE parts TRUNCATE PARTITION p1',
  'ALTER TABLE posts ADD extra# int DEFAULT 7',
  'ALTER TABLE posts DROP body, ADD body text COLLATE utf8mb4_bin',
  'ALTER TABLE users AUTO_INCREMENT = 90',
  `ALTER TABLE fruit ALTER a SET DEFAULT '🍎'`,
  'CREATE TABLE new# (id int PRIMARY KEY) SELECT 1 AS id',
  'CREATE INDEX i# ON users (score)',
  'DROP TABLE blank',
  'RENAME TABLE posts TO renamed',
  'DROP TRIGGER z',
  'DROP FUNCTION melon',
  'CREATE OR REPLACE VIEW named AS SELECT # AS n',
  'ALTER EVENT later DISABLE',
  'ALTER DATABASE COLLATE utf8mb4_bin',
];

/** All that a client can see of its database, without the database's name. */
async function dump(connection: mysql2.Connection) {
  const all = async (sql: string) =>
    (await connection.query({ sql, rowsAsArray: true, dateStrings: true }))[0] as string[][];
  const database = (await all('SELECT database()'))[0]![0]!;
  const seen: unknown[] = [(await all(`SHOW CREATE DATABASE ${database}`))[0]![1]];
  for (const [name, type] of await all('SHOW FULL TABLES')) {
    const table = mysql2.escapeId(name);
    const shown = await all(`SHOW CREATE TABLE ${table}`).catch(() => undefined);
    const history = `${shown}`.includes('SYSTEM VERSIONING');
    const select = `SELECT * ${history ? ', row_start, row_end' : ''} FROM ${table} ${history ? 'FOR SYSTEM_TIME ALL' : ''}`;
    const content = await all(select).catch(() => undefined);
    // No server can make a view that is broken, and a sequence's row shows its cache.
    if (!content) continue;
    seen.push(shown, type === 'SEQUENCE' ? [] : content.map((row) => JSON.stringify(row)).sort());
  }
  for (const sql of [
    'SELECT hex(hidden), score + 0e0 FROM users ORDER BY id',
    'SELECT hex(default(a)), hex(default(b)), hex(default(c)) FROM fruit LIMIT 1',
    'SELECT melon()',
    `SELECT trigger_name, action_order, action_statement, sql_mode, definer, character_set_client, collation_connection
     FROM information_schema.triggers WHERE trigger_schema = database() ORDER BY 1`,
    `SELECT routine_name, routine_definition, sql_mode, collation_connection
     FROM information_schema.routines WHERE routine_schema = database() ORDER BY 1`,
    'SELECT event_name, status, starts, time_zone FROM information_schema.events WHERE event_schema = database()',
  ]) {
    seen.push(await all(sql).catch((error) => error.code));
  }
  const text = JSON.stringify(seen, null, 1).replaceAll(`\`${database}\``, 'DB');
  return text.replace(/ CHARACTER SET \w+(?= COLLATE )/g, '');
}

/** Defines the tests of exact copies and of reset, for a MariaDB or MySQL server. */
export function mysqlResetTests(make: typeof mariadb | typeof mysql, isMariadb: boolean) {
  const db = (make as typeof mysql)({
    database: 'shop',
    args: ['--event-scheduler=ON'],
    init: { run: ({ url }) => rows(url, ...SCHEMA, ...(isMariadb ? MARIADB_SCHEMA : [])) },
  });
  const { box, warnings } = sharedWithLog(db);
  const connect = (uri: string) => mysql2.createConnection({ uri, multipleStatements: true });
  const dumpAt = async (url: string) => {
    const connection = await connect(url);
    return dump(connection).finally(() => connection.end());
  };

  test('a copy equals the original in every detail', async () => {
    const copy = await box.isolate(db);
    expect(await dumpAt(copy.url)).toBe(await dumpAt((await box.setUp()).get(db).url));
    const fruit = await rows(
      copy.url,
      'INSERT INTO fruit () VALUES ()',
      'SELECT a, b FROM fruit WHERE id = 3',
    );
    expect(fruit).toEqual([['🍐', '🍋']]);
    await copy.release();
  });

  test.each([
    ['writes', []],
    ['writes and DDL', DDL],
  ])('a reset undoes random %s, on a connection that stays open', async (_, ddl) => {
    const copy = await box.isolate(db);
    const connection = await connect(copy.url);
    const statement = fc
      .tuple(
        fc.constantFrom(...WRITES, ...(isMariadb ? MARIADB_WRITES : []), ...ddl),
        fc.integer({ min: 1, max: 4 }),
      )
      .map(([sql, n]) => sql.replaceAll('#', `${n}`));
    await expectExactResets(copy, stepsOf(statement), {
      apply: (sql) => connection.query(sql).catch(() => connection.query('ROLLBACK')),
      dump: () => dump(connection),
    });
    if (isMariadb) expect(await rows(copy.url, 'SELECT nextval(tickets)')).toEqual([[3]]);
    await connection.end();
    await copy.release();
  });

  test.each([
    `BEGIN; UPDATE users SET name = 'open' WHERE id = 1`,
    'BEGIN; SELECT * FROM users',
    `LOCK TABLES log WRITE; INSERT INTO log VALUES ('locked')`,
  ])('a reset ends and reports: %s', async (sql) => {
    const copy = await box.isolate(db);
    const before = await dumpAt(copy.url);
    await copy.reset();
    const client = (await connect(copy.url)).on('error', () => {});
    await client.query(sql);
    warnings.length = 0;
    await copy.reset();
    expect(warnings).toEqual([expect.stringMatching(/left open.*1 client \(test from /)]);
    expect(await dumpAt(copy.url)).toBe(before);
    client.destroy();
    await copy.release();
  });

  test('a write under a lock is undone, though its holder has another current database', async () => {
    const context = await hookContextOf(box, db);
    const { signal } = context;
    const isolator = await openIsolator(context);
    const copy = { ...context, ...(await isolator.create('unseen', signal)) };
    const log = `${new URL(copy.url).pathname.slice(1)}.log`;
    const client = await connect(copy.url);
    await client.query('USE information_schema');
    for (let round = 0; round < 3; round++) {
      await isolator.reset!('unseen', copy, signal);
      await client.query(`LOCK TABLES ${log} WRITE; INSERT INTO ${log} VALUES ('locked')`);
      const reset = isolator.reset!('unseen', copy, signal);
      await Promise.race([reset, sleep(300)]);
      await Promise.all([client.query('UNLOCK TABLES'), reset]);
      expect(await rows(copy.url, 'SELECT line FROM log')).toEqual([]);
    }
    await client.end();
    await isolator.drop('unseen', copy);
    isolator.close!();
  });

  test('after plain writes, a reset restores them without reading the definitions', async () => {
    const copy = await box.isolate(db);
    const connection = await connect(copy.url);
    const before = await dump(connection);
    const readings = async () =>
      `${await rows(copy.url, `SHOW GLOBAL STATUS LIKE 'Com_show_create_db'`)}`;
    const readsDefinitions = async (sql: string) => {
      const earlier = await readings();
      await connection.query(sql.replaceAll('#', '1')).catch(() => {});
      await copy.reset();
      return (await readings()) !== earlier;
    };
    for (const sql of [...WRITES, ...(isMariadb ? MARIADB_WRITES : [])]) {
      // The spare copies that are made meanwhile count as DDL.
      await expect.poll(() => readsDefinitions(sql), { timeout: 20_000, message: sql }).toBe(false);
      expect(await dump(connection), sql).toBe(before);
    }
    await connection.end();
    await copy.release();
  });

  test('a TRUNCATE is seen while another process resets its own copy', async () => {
    const context = await hookContextOf(box, db);
    const { signal } = context;
    const work = async (id: string, sql: string) => {
      const isolator = await openIsolator(context);
      const copy = { ...context, ...(await isolator.create(id, signal)) };
      for (let round = 0; round < 10; round++) {
        await rows(copy.url, sql);
        await isolator.reset!(id, copy, signal);
        expect(await rows(copy.url, 'SELECT id FROM parts ORDER BY 1')).toEqual([[1], [2], [3]]);
      }
      await isolator.drop(id, copy);
      isolator.close!();
    };
    await Promise.all([work('one', 'TRUNCATE parts'), work('two', 'INSERT INTO parts VALUES ()')]);
  });

  test('a copy is released while another client runs a statement with an emoji', async () => {
    const { url } = (await box.setUp()).get(db);
    const [copy, holder, waiter] = await Promise.all([box.isolate(db), connect(url), connect(url)]);
    await holder.query(`DO get_lock('emoji', 0)`);
    const waiting = waiter.query(`SELECT '🍒', get_lock('emoji', 60)`);
    await expect
      .poll(async () => `${await rows(url, 'SHOW PROCESSLIST')}`, { timeout: 30_000 })
      .toContain('User lock');
    await expect(copy.release()).resolves.toBeUndefined();
    await Promise.all([holder.end(), waiting, waiter.end()]);
  });

  test('a pool that was ended gets no error, and one left open is named', async () => {
    warnings.length = 0;
    const errors: unknown[] = [];
    for (const ends of [true, true, true, true, false]) {
      expect([errors, warnings]).toEqual([[], []]);
      const copy = await box.isolate(db);
      const pool = mysql2.createPool(copy.url);
      pool.on('connection', (each) => each.on('error', (error) => errors.push(error)));
      await Promise.all([1, 2, 3].map(() => pool.query('SELECT 1')));
      if (ends) await pool.end();
      await copy.release();
      if (!ends) await pool.end().catch(() => {});
    }
    expect(warnings).toEqual([expect.stringMatching(/3 clients \(test from .*still connected/)]);
  });

  return { box, db };
}
