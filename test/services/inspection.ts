// What a copy tells of a test: its changes, its statements and its errors. Each engine calls these.
import mysql2 from 'mysql2/promise';
import type { Engine, Spec } from 'servicebox';
import { describe, expect, onTestFinished, test } from 'vitest';
import { watch } from '../../src/interpreters/copies/watching.js';
import { internalsOf } from '../../src/interpreters/runner/internals.js';
import * as services from '../../src/services/index.js';
import { testRunner } from '../support/harness.js';
import { connected } from './postgres/support.js';
import { mysqlRows, postgresRows } from './support.js';

const NONE = { inserted: [], updated: [], deleted: [] };

/** Gives the function that lends a copy of the service "db", as a plugin's worker has it. */
export async function lenderFor(engine: Engine, db: Spec, options = {}) {
  const box = testRunner(engine, [db], options);
  await box.setUp();
  const lender = internalsOf(box).lender!();
  return async () => {
    const loan = await lender.lend();
    const nextTest = () => loan.moveTo({ scopes: [1], afterSetUp: false, followsTest: true });
    await nextTest();
    const during = (what) => async (work) => {
      const end = await watch(loan.copies, 'db', what);
      await work();
      return end();
    };
    const url = loan.copies[0]!.values.url as string;
    return { ...loan, url, nextTest, changes: during('changes'), queries: during('queries') };
  };
}

const SHOP = [
  'CREATE TABLE stock (id bigint PRIMARY KEY, amount decimal(30, 10), facts json, password_hash text)',
  `INSERT INTO stock VALUES (7, 2, '{"a": [1]}', 'plum'), (8, 5, NULL, NULL)`,
  'CREATE TABLE log (line text)',
  `INSERT INTO log VALUES ('same'), ('same')`,
  'CREATE TABLE tickets (id serial PRIMARY KEY, n int)',
  'INSERT INTO tickets (n) VALUES (0)',
];

function sqlTests(engine: Engine, make, open, run, isolate) {
  const lending = () =>
    lenderFor(
      engine,
      make({
        name: 'db',
        isolate,
        sequences: 'continue',
        init: {
          run: async ({ url }) => {
            for (const sql of SHOP) await run(url, sql);
          },
        },
      }),
    );

  test('changes lists what a function changed, and not what came before it', async () => {
    const { url, changes, nextTest, moveTo } = await (await lending())();
    const app = await open(url);
    const jsonNull = await changes(() => app.query(`UPDATE stock SET facts = 'null' WHERE id = 8`));
    expect(jsonNull.stock.updated).toHaveLength(1);
    await nextTest();
    await app.query(`UPDATE stock SET amount = 3 WHERE id = 7`);
    await app.query(`INSERT INTO log VALUES ('early')`);
    const seven = { id: 7, facts: { a: [1] }, password_hash: 'plum' };
    expect(
      await changes(async () => {
        await app.query(`UPDATE stock SET amount = 2 WHERE id = 7`);
        await app.query(
          `INSERT INTO stock (id, amount) VALUES (9007199254740993, 12345678901234567.891), (10, 0.5)`,
        );
        await app.query(`DELETE FROM stock WHERE id = 8`);
        await app.query(`INSERT INTO log VALUES ('same'), ('é "🍐"')`);
      }),
    ).toEqual({
      log: { ...NONE, inserted: expect.arrayContaining([{ line: 'same' }, { line: 'é "🍐"' }]) },
      stock: {
        inserted: [
          { id: 10, amount: 0.5, facts: null, password_hash: null },
          {
            id: '9007199254740993',
            amount: '12345678901234567.8910000000',
            facts: null,
            password_hash: null,
          },
        ],
        updated: [{ before: { ...seven, amount: 3 }, after: { ...seven, amount: 2 } }],
        deleted: [{ id: 8, amount: 5, facts: null, password_hash: null }],
      },
    });
    expect(await changes(() => app.query('UPDATE stock SET amount = amount'))).toEqual({});

    await app.query('BEGIN');
    expect(await changes(() => app.query('DELETE FROM stock'))).toEqual({});
    expect((await changes(() => app.query('COMMIT'))).stock.deleted).toHaveLength(3);
    await nextTest();
    expect(await changes(() => app.query('TRUNCATE log'))).toEqual({
      log: { ...NONE, deleted: [{ line: 'same' }, { line: 'same' }] },
    });
    expect(await changes(() => app.query('CREATE TABLE more AS SELECT 1 AS n'))).toEqual({
      more: { ...NONE, inserted: [{ n: 1 }] },
    });
    await expect(changes(() => app.query('ALTER TABLE log ADD n int'))).rejects.toThrow(
      '"log", which was altered',
    );
    expect(await changes(() => app.query('INSERT INTO log (n) VALUES (1)'))).toEqual({
      log: { ...NONE, inserted: [{ line: null, n: 1 }] },
    });
    await expect(changes(() => app.query('DROP TABLE stock'))).rejects.toThrow(
      '"stock", which was dropped',
    );
    await nextTest();
    expect(await run(url, 'SELECT line FROM log')).toEqual([['same'], ['same']]);

    // With sequences: 'continue', no id comes twice.
    const restart = make === services.postgres ? 'RESTART IDENTITY' : '';
    const ids: number[] = [];
    const steps = [
      '',
      '',
      `TRUNCATE tickets ${restart}`,
      'DROP TABLE tickets',
      'ALTER TABLE tickets ADD m int',
      '',
    ];
    for (const [index, sql] of steps.entries()) {
      if (index === 1) await moveTo({ scopes: [1, 2], afterSetUp: true });
      if (/^(TRUNCATE|DROP)/.test(sql)) await app.query(sql).then(nextTest);
      await app.query('INSERT INTO tickets (n) VALUES (1)');
      const rows = await run(url, 'SELECT id FROM tickets ORDER BY id');
      expect(rows).toHaveLength(2);
      ids.push(Number(rows[1][0]));
      if (sql.startsWith('ALTER')) await app.query(sql);
      await nextTest();
    }
    expect(ids).toEqual([2, 3, 4, 5, 6, 7]);
    if (make === services.mysql) return;
    await app.query('CREATE SEQUENCE numbers');
    await moveTo({ scopes: [1, 3], afterSetUp: true });
    const next =
      make === services.postgres ? `SELECT nextval('numbers')` : 'SELECT nextval(numbers)';
    await run(url, next);
    await moveTo({ scopes: [1, 3], afterSetUp: true });
    expect(String(await run(url, next))).toBe('2');
  });

  test("queries lists a copy's own statements, also while another worker asks", async () => {
    const lend = await lending();
    const [mine, other] = [await lend(), await lend()];
    const [app, theirs] = [await open(mine.url), await open(other.url)];
    await app.query('SELECT 0');
    const found = await mine.queries(async () => {
      await app.query('SELECT 1\r\n\tFROM log');
      expect(await other.queries(() => theirs.query('SELECT 2'))).toEqual(['SELECT 2']);
      await other.nextTest();
      await mine.changes(() => run(mine.url, `SELECT 'new client'`));
    });
    expect(found).toEqual(['SELECT 1\r\n\tFROM log', `SELECT 'new client'`]);
    expect(await mine.queries(() => {})).toEqual([]);
    const long = `SELECT${'\n'.repeat(5000)}1`;
    expect(await mine.queries(() => app.query(long))).toEqual([long]);
    const isOn =
      make === services.postgres ? `current_setting('log_statement') <> 'none'` : '@@general_log';
    expect(await run(mine.url, `SELECT 1 FROM log WHERE ${isOn}`)).toEqual([]);
  });

  test("a failure's report is short, hides secrets, and tells of the test before it", async () => {
    const { url, explain, nextTest, moveTo } = await (await lending())();
    expect(await explain()).toBe('');
    await run(url, `INSERT INTO log VALUES ('earlier')`);
    await run(url, 'INSERT INTO tickets (n) VALUES (1)');
    await nextTest();
    await run(
      url,
      `UPDATE stock SET password_hash = 'pear', facts = '{"token": "fig"}' WHERE id = 7`,
    );
    await run(url, `INSERT INTO log VALUES ${Array(7).fill(`(repeat('x', 999))`)}`);
    expect((await explain()).split('\n')).toEqual([
      'Rows that changed in "db":',
      '  log',
      ...Array(5).fill(`    + line: "${'x'.repeat(59)}…`),
      '    … and 2 more inserted',
      '  stock',
      '    ~ id: 7, facts: {"a":[1]} → {"token":"***"}, password_hash: *** → ***',
      `A reset undid the changes of earlier tests in this file (tickets). If this one relies on them, set reset: 'file'.`,
    ]);
    await moveTo({ scopes: [], afterSetUp: false, followsTest: true, endsFile: 'file' });
    const secret = 'long_'.repeat(20);
    await run(url, `UPDATE stock SET facts = '["Bearer ${secret}"]' WHERE id = 8`);
    expect((await explain([secret])).split('\n').slice(1)).toEqual([
      '  stock',
      '    ~ id: 8, facts: null → ["Bearer ***"]',
    ]);
  });
}

export function postgresInspectionTests(engine: Engine, image?: string) {
  const make = services.postgres;
  describe.each(['database', 'server'])('postgres, with a %s for each worker', (isolate) =>
    sqlTests(engine, make, connected, postgresRows, isolate),
  );

  test('postgres: partitions, other schemas and large tables are compared, and errors are those of one test', async () => {
    const run = ({ url }) =>
      postgresRows(
        url,
        `CREATE SCHEMA "my app"; CREATE TABLE "my app".big AS SELECT n AS id, md5(n::text) FROM generate_series(1, 20000) n;
        ALTER TABLE "my app".big ADD PRIMARY KEY (id);
        CREATE TABLE parts (id int PRIMARY KEY) PARTITION BY HASH (id); CREATE UNLOGGED TABLE loose AS SELECT 1 AS n;
        CREATE TABLE p0 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 0);
        CREATE TABLE p1 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 1)`,
      );
    const args = ['-c', 'wal_level=logical'];
    const lend = await lenderFor(engine, make({ name: 'db', image, args, init: { run } }));
    const [{ url, changes, queries, nextTest, explain, moveTo }, other] = [
      await lend(),
      await lend(),
    ];
    // After a switch the log cannot tell what was written.
    for (const first of ['', 'SELECT pg_switch_wal();']) {
      const sql = `${first} DELETE FROM "my app".big WHERE id = 1; INSERT INTO parts VALUES (10), (3), (2), (1); DELETE FROM loose`;
      expect(await changes(() => postgresRows(url, sql))).toEqual({
        'my app.big': { ...NONE, deleted: [{ id: 1, md5: 'c4ca4238a0b923820dcc509a6f75849b' }] },
        parts: { ...NONE, inserted: [1, 2, 3, 10].map((id) => ({ id })) },
        loose: { ...NONE, deleted: [{ n: 1 }] },
      });
      await postgresRows(url, 'TABLE earlier').catch(() => {});
      await nextTest();
    }
    await moveTo({ scopes: [2], afterSetUp: false });
    await postgresRows(other.url, 'TABLE theirs').catch(() => {});
    await postgresRows(url, `INSERT INTO mine\n  VALUES ('plum')`).catch(() => {});
    expect((await explain()).split('\n')).toEqual([
      'Errors that "db" logged:',
      '  | ERROR: relation "mine" does not exist at character 13',
      `  | STATEMENT: INSERT INTO mine VALUES ('…')`,
    ]);

    const app = await connected(url);
    const large = 'x'.repeat(9e6);
    expect(await queries(() => app.query('SELECT length($1)', [large]))).toHaveLength(1);
    const all = await queries(() => app.query(`SELECT length('${large}')`)).catch(String);
    expect(all.length === 1 || all.includes('more than can be read back')).toBe(true);

    // A consumer of logical replication gets a test's changes, and none of a reset's.
    await app.query('INSERT INTO parts VALUES (1)');
    await app.query(`SELECT pg_create_logical_replication_slot('feed', 'test_decoding')`);
    await moveTo({ scopes: [2, 3], afterSetUp: true });
    await app.query(
      `UPDATE parts SET id = 2; DELETE FROM "my app".big WHERE id < 3; INSERT INTO parts VALUES (9)`,
    );
    const feed = `SELECT data FROM pg_logical_slot_get_changes('feed', NULL, NULL, 'skip-empty-xacts', '1')`;
    expect((await postgresRows(url, feed)).length).toBeGreaterThan(4);
    await moveTo({ scopes: [2, 3], afterSetUp: true });
    await app.query('INSERT INTO parts VALUES (1000)');
    expect(
      (await postgresRows(url, feed)).flat().filter((line) => line.startsWith('table')),
    ).toEqual([expect.stringContaining('INSERT: id[integer]:1000')]);
    expect(await postgresRows(url, 'TABLE parts ORDER BY 1')).toEqual([[1], [1000]]);
  });
}

export function mysqlInspectionTests(engine: Engine, kind: 'mysql' | 'mariadb') {
  async function open(url: string) {
    const client = await mysql2.createConnection(url);
    onTestFinished(() => client.destroy());
    return client.on('error', () => {});
  }
  describe.each(['database', 'server'])(`${kind}, with a %s for each worker`, (isolate) =>
    sqlTests(engine, services[kind], open, mysqlRows, isolate),
  );
}
