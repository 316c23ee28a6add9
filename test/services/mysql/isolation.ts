import mysql2 from 'mysql2/promise';
import { expect, test } from 'vitest';
import type { mariadb, mysql } from '../../../src/services/index.js';
import { mysqlRows as rows, shared } from '../support.js';

// Children come before parents and views before their sources, in the order of names.
const SCHEMA = [
  'CREATE TABLE parent (id int AUTO_INCREMENT PRIMARY KEY, name text, data blob)',
  `CREATE TABLE child (id int PRIMARY KEY, parent int, twice int AS (id * 2) STORED,
     hidden int INVISIBLE, FOREIGN KEY (parent) REFERENCES parent (id))`,
  'CREATE TABLE `odd ``name` (`select` text)',
  'CREATE TABLE test (parent int)',
  `SET sql_mode = 'NO_AUTO_VALUE_ON_ZERO'`,
  `INSERT INTO parent VALUES (0, 'zero', x'00ff'), (5, 'é😀', NULL), (9, 'gone', NULL)`,
  'DELETE FROM parent WHERE id = 9',
  'INSERT INTO child (id, parent, hidden) VALUES (1, 5, 42)',
  'INSERT INTO test VALUES (3)',
  'CREATE FUNCTION total() RETURNS int READS SQL DATA RETURN (SELECT count(*) FROM test.parent)',
  'CREATE VIEW z_names AS SELECT name, test.total() AS total FROM parent',
  'CREATE VIEW a_names AS SELECT * FROM z_names',
  'CREATE VIEW namesake AS SELECT test.parent FROM test',
  `SET sql_mode = 'PIPES_AS_CONCAT'`,
  `CREATE PROCEDURE add_one(n text) BEGIN INSERT INTO test.parent (name) VALUES (n || '!'); END`,
  "CREATE TRIGGER z_first AFTER INSERT ON parent FOR EACH ROW INSERT INTO test.`odd ``name` VALUES ('test.parent')",
  "CREATE TRIGGER a_second AFTER INSERT ON parent FOR EACH ROW UPDATE `odd ``name` SET `select` = `select` || ' 2'",
  'CREATE EVENT sweep ON SCHEDULE EVERY 1 DAY DISABLE DO DELETE FROM test.child',
];

const ACCOUNTS = [
  `CREATE USER reader IDENTIFIED BY 'reader'`,
  'GRANT SELECT ON test.* TO reader',
  'CREATE ROLE auditor',
  'GRANT SELECT, SHOW VIEW ON test.* TO auditor',
];

/** Defines the tests of private copies, for a MariaDB or MySQL server. */
export function mysqlIsolationTests(
  make: typeof mariadb | typeof mysql,
  options: { image?: string; user?: string; password?: string; durable?: boolean },
  moreSchema: string[] = [],
) {
  const db = (make as typeof mysql)({
    ...options,
    init: {
      async run({ url }) {
        await rows(url, ...SCHEMA, ...moreSchema);
        await rows(url.replace(/\/\/[^:]*/, '//root'), ...ACCOUNTS);
      },
    },
  });
  const box = shared(db);

  test('a copy has the rows, keys and counters that init left', async () => {
    await rows((await box.setUp()).get(db).url, `UPDATE child SET hidden = 0`);
    const { url, release } = await box.isolate(db);
    expect(await rows(url, 'SELECT id, name, hex(data) FROM parent')).toEqual([
      [0, 'zero', '00FF'],
      [5, 'é😀', null],
    ]);
    expect(await rows(url, 'SELECT twice, hidden FROM child')).toEqual([[2, 42]]);
    expect(await rows(url, 'INSERT INTO parent () VALUES ()')).toMatchObject({ insertId: 10 });
    await expect(rows(url, 'DELETE FROM parent WHERE id = 5')).rejects.toThrow('foreign key');
    await release();
  });

  test('its views, routines, triggers and events work on the copy alone', async () => {
    const [copy, other] = await Promise.all([box.isolate(db), box.isolate(db)]);
    const [news, log] = [`SELECT * FROM a_names WHERE name = 'new!'`, 'SELECT * FROM `odd ``name`'];
    await rows(copy.url, `CALL add_one('new')`);
    expect(await rows(copy.url, news)).toEqual([['new!', 3]]);
    expect(await rows(copy.url, log)).toEqual([['test.parent 2']]);
    expect(await rows(copy.url, 'SELECT * FROM namesake')).toEqual([[3]]);
    expect(`${await rows(copy.url, 'SHOW CREATE EVENT sweep')}`).toContain(copy.database);
    for (const { url } of [other, (await box.setUp()).get(db)]) {
      expect([await rows(url, news), await rows(url, log)]).toEqual([[], []]);
    }
    await Promise.all([copy.release(), other.release()]);
  });

  test('other accounts have the grants on a copy that they have on the original', async () => {
    const copy = await box.isolate(db);
    const url = copy.url.replace(/\/\/.*@/, '//reader:reader@');
    expect(await rows(url, 'SELECT * FROM test')).toEqual([[3]]);
    await expect(rows(url, 'DELETE FROM test')).rejects.toThrow('denied');
    await copy.release();
  });

  test('a copy is dropped though a client is in the middle of a transaction', async () => {
    const copy = await box.isolate(db);
    const client = await mysql2.createConnection(copy.url);
    client.on('error', () => {});
    await client.query('BEGIN');
    await client.query('UPDATE child SET hidden = 1');
    await copy.release();
    await expect(rows(copy.url, 'SELECT 1')).rejects.toThrow(/denied|Unknown database/);
    client.destroy();
  });

  return { box, db };
}
