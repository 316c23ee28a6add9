import { expect, test } from 'vitest';
import { foreignDdl } from '../../../src/services/mysql/activity.js';
import type { ServiceQuery } from '../../../src/services/mysql/template.js';

// A real server gives a wrong count about once in 10,000 readings, so these answers are scripted.
function server(isMariadb: boolean, truncates: number[], connected = 1) {
  const answer = (sql: string) => {
    if (sql.includes(`'Com%'`)) return [['Com_truncate', `${truncates.shift()}`]];
    if (sql.includes('Threads_connected')) return [['Threads_connected', `${connected}`]];
    if (sql === 'SHOW PROCESSLIST')
      return [
        ['5', 'event_scheduler', 'localhost', null, 'Daemon'],
        ['9', 'root', 'localhost', null, 'Query'],
      ];
    if (sql.includes('get_lock')) return [['1']];
    return sql.startsWith('SELECT n') ? [['2']] : [];
  };
  const all = async (list: string[]) => list.map((sql) => ({ rows: answer(sql) }));
  return { isMariadb, database: 'test', all } as unknown as ServiceQuery;
}

test.each([true, false])('a steady count is taken, less our own DDL (MariaDB: %s)', async (is) => {
  expect(await foreignDdl(server(is, [7, 7]))).toBe(5);
});

test('a reading in which MariaDB missed a client is not taken', async () => {
  expect(await foreignDdl(server(true, [6, 7]))).toBeNaN();
});

test('no count is taken while a client is leaving MySQL', async () => {
  expect(await foreignDdl(server(false, [8, 8], 2))).toBeNaN();
});
