import { expect, test } from 'vitest';
import { checkpointsOf } from '../../../src/interpreters/copies/copy.js';
import { mariadb } from '../../../src/services/index.js';
import { boxOf, mysqlRows } from '../support.js';

test("a copy's name ends as the spec's does, however long and odd, and it resets", async () => {
  const database = `${'a'.repeat(48)}-the-Shop_test`;
  const run = ({ url }) => mysqlRows(url, 'CREATE TABLE t (id serial)');
  const box = boxOf(mariadb({ database, init: { run } }));
  await box.use(async () => {
    const copy = await box.isolate('mariadb');
    const add = () => mysqlRows(copy.url, 'INSERT INTO t VALUES ()', 'SELECT id FROM t');
    expect(copy.database).toMatch(/^servicebox_.*-the-Shop_test$/);
    await add();
    await checkpointsOf(copy).checkpoint();
    await mysqlRows(copy.url, 'BEGIN', 'INSERT INTO t VALUES ()', 'ROLLBACK');
    await copy.reset();
    expect(await add()).toEqual([[1], [2]]);
    await checkpointsOf(copy).dropCheckpoint();
    expect(await add()).toEqual([[1]]);
    await copy.release();
  });
});
