import { Readable } from 'node:stream';
import mysql2 from 'mysql2/promise';
import { expect, test } from 'vitest';
import type { mariadb, mysql } from '../../../src/services/index.js';
import { openIsolator } from './isolator.js';
import { hookContextOf, mysqlRows as rows, shared } from '../support.js';

const INSERT = 'INSERT INTO log VALUES (1)';
const LOCKED = `LOCK TABLES log WRITE; ${INSERT}`;

type Write = (client: mysql2.Connection) => Promise<unknown>;
const sql =
  (text: string): Write =>
  (client) =>
    client.query(text);
const lockedThen =
  (end: (client: mysql2.Connection) => unknown): Write =>
  async (client) => {
    await client.query(LOCKED);
    await end(client);
  };

const WRITES: Record<string, Write> = {
  'under a lock that is given up': sql(`${LOCKED}; UNLOCK TABLES`),
  'under a lock, by a client that says goodbye': lockedThen((client) => client.end()),
  'under a lock, by a client that vanishes': lockedThen((client) => client.destroy()),
  'under a lock, by a client that the reset cuts off': sql(LOCKED),
  'under a lock, by a client that logs in again': lockedThen((client) => client.changeUser({})),
  'under a lock that a transaction ends': sql(`${LOCKED}; BEGIN; COMMIT`),
  'before OPTIMIZE': sql(`${INSERT}; OPTIMIZE TABLE log`),
  'before ANALYZE': sql(`${INSERT}; ANALYZE TABLE log`),
  'before CHECK': sql(`${INSERT}; CHECK TABLE log`),
  'before FLUSH': sql(`${INSERT}; FLUSH TABLES log`),
  'beside a HANDLER': sql(`HANDLER log OPEN; ${INSERT}`),
  'in an XA transaction': sql(`XA START 'x'; ${INSERT}; XA END 'x'; XA PREPARE 'x'; XA COMMIT 'x'`),
  'by a prepared statement': (client) => client.execute('INSERT INTO log VALUES (?)', [1]),
  'by a function': sql('SELECT writes()'),
  'through a view': sql('INSERT INTO seen VALUES (1)'),
  'before a statement that fails': (client) => client.query(`${INSERT}; nonsense`).catch(() => {}),
  'by LOAD DATA': (client) =>
    client.query({
      sql: `LOAD DATA LOCAL INFILE 'log' INTO TABLE log`,
      infileStreamFactory: () => Readable.from([Buffer.from('1\n')]),
    }),
};

/**
 * Defines the tests of writes that a server's statistics might leave out. The server makes no spare
 * copies here, as their DDL would have a reset compare every table, and so hide a write that it missed.
 */
export function uncountedWriteTests(make: typeof mariadb | typeof mysql) {
  const db = (make as typeof mysql)({
    user: 'root',
    args: ['--local-infile=ON'],
    init: {
      run: ({ url }) =>
        rows(
          url,
          // With this index, MySQL's `OPTIMIZE` replaces the table, and its statistics with it.
          'CREATE TABLE log (n varchar(9), FULLTEXT (n))',
          'CREATE VIEW seen AS SELECT n FROM log',
          `CREATE FUNCTION writes() RETURNS int BEGIN ${INSERT}; RETURN 1; END`,
        ),
    },
  });
  const box = shared(db);

  test.each(Object.keys(WRITES))('a reset undoes a write %s', async (name) => {
    const context = await hookContextOf(box, db);
    const { signal } = context;
    const isolator = await openIsolator(context);
    const id = `write${Object.keys(WRITES).indexOf(name)}`;
    const copy = { ...context, ...(await isolator.create(id, signal)) };
    await isolator.reset!(id, copy, signal);
    const client = await mysql2.createConnection({ uri: copy.url, multipleStatements: true });
    await WRITES[name]!(client.on('error', () => {}));
    await isolator.reset!(id, copy, signal);
    const left = await rows(copy.url, 'SELECT n FROM log');
    client.destroy();
    await isolator.drop(id, copy);
    isolator.close!();
    expect(left).toEqual([]);
  });
}
