import { describe, expect, test } from 'vitest';
import { mariadb, mysql } from '../../../src/services/index.js';
import { mysqlIsolationTests } from './isolation.js';
import { AWKWARD, mysqlRows as rows } from '../support.js';

describe('mariadb', () => {
  const { box, db } = mysqlIsolationTests(mariadb, { user: 'a `user`:home', password: AWKWARD }, [
    'CREATE SEQUENCE tickets NOCACHE',
    'CREATE TABLE queue (id int DEFAULT nextval(tickets)) WITH SYSTEM VERSIONING',
    'INSERT INTO queue () VALUES ()',
  ]);

  test('each copy draws on its own sequence', async () => {
    for (const { url, release } of [await box.isolate(db), await box.isolate(db)]) {
      const ids = await rows(url, 'INSERT INTO queue () VALUES ()', 'SELECT id FROM queue');
      expect(ids).toEqual([[1], [2]]);
      await release();
    }
  });
});

// MariaDB's image reads MySQL's variables too. `npm run test:databases` has a real MySQL server.
describe('the mysql spec, as root, on a MariaDB server', () => {
  mysqlIsolationTests(mysql, { image: 'mariadb:12.3.2', user: 'root' });
});
