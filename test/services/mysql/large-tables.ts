import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import type { mariadb, mysql } from '../../../src/services/index.js';
import { mysqlRows as rows, shared } from '../support.js';

const SEED = [
  'CREATE TABLE digits (n int)',
  `INSERT INTO digits VALUES ${Array.from({ length: 60 }, (_, n) => `(${n})`)}`,
  'CREATE TABLE items (id int AUTO_INCREMENT PRIMARY KEY, n int)',
  'INSERT INTO items SELECT 1 + a.n * 60 + b.n, a.n FROM digits a, digits b',
];

/** A large table is not compared after writes that only add rows, nor after DDL on another. */
export function largeTableTests(make: typeof mariadb | typeof mysql) {
  const db = make({ name: 'db', init: { run: ({ url }) => rows(url, ...SEED) } });
  const box = shared(db);
  const stateOf = (url: string) => rows(url, 'SELECT count(*), sum(id * n), max(id) FROM items');

  test('a large table comes back after each kind of write', async () => {
    await using copy = await box.isolate(db);
    const fresh = await stateOf(copy.url);
    for (const statements of [
      ['INSERT INTO items (n) VALUES (1), (2)'],
      ['INSERT INTO items (n) VALUES (1)', 'UPDATE items SET n = 99 WHERE id = 5'],
      ['INSERT INTO items (n) VALUES (1)', 'DELETE FROM items WHERE id = 5'],
      ['CREATE TABLE other (n int)', 'INSERT INTO items (n) VALUES (1)'],
      ['TRUNCATE items'],
      ['RENAME TABLE items TO old', 'CREATE TABLE items LIKE old'],
      ['ALTER TABLE items DROP n, ADD n int'],
    ]) {
      // MariaDB's mark of a table holds only once the table is a second old.
      await sleep(/CREATE|TRUNCATE|ALTER/.test(`${statements}`) ? 2100 : 0);
      await copy.reset();
      await rows(copy.url, ...statements);
      await copy.reset();
      expect(await stateOf(copy.url), `${statements}`).toEqual(fresh);
    }
  });
}
