// Resets at sizes where only some pages are loaded, or files are copied, and under writes that land late.
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { checkpointsOf } from '../../../src/interpreters/copies/copy.js';
import { postgres } from '../../../src/services/index.js';
import { postgresRows as rows, shared } from '../support.js';
import { connected, IMAGE } from './support.js';

const RUNS = Number(process.env.SERVICEBOX_TEST_RUNS ?? 3);
const seed = Number(process.env.SERVICEBOX_TEST_SEED ?? 11);

const SCHEMA = `CREATE TABLE items (id serial PRIMARY KEY, code int UNIQUE, body text);
  INSERT INTO items (code, body) SELECT n, CASE WHEN n % 5000 = 0
    THEN (SELECT string_agg(md5((n + m)::text), '') FROM generate_series(1, 200) m) ELSE md5(n::text) END
    FROM generate_series(1, 20000) n;
  CREATE TABLE notes (id serial PRIMARY KEY, body text)`;
const db = postgres({ name: 'db', image: IMAGE, init: { run: ({ url }) => rows(url, SCHEMA) } });
const box = shared(db);

// The second and third read through the indexes.
const STATE = `SET enable_seqscan = off; SELECT
  (SELECT md5(string_agg(t::text, '' ORDER BY t::text)) FROM items t),
  (SELECT count(*) FROM items WHERE id > 0), (SELECT sum(code) FROM items WHERE code > -1000000),
  (SELECT last_value FROM items_id_seq), (SELECT string_agg(t::text, '') FROM notes t)`;

const CHANGES = [
  `INSERT INTO items (body) VALUES ('#')`,
  `INSERT INTO items (body) SELECT repeat('x', 200) FROM generate_series(1, # * 100)`,
  `UPDATE items SET code = -code WHERE id = # * 200`,
  `UPDATE items SET body = '#' WHERE id % 100 = #`,
  `DELETE FROM items WHERE id = # * 50`,
  `DELETE FROM items WHERE id > # * 200`,
  `INSERT INTO notes (body) VALUES ('#')`,
  'TRUNCATE items RESTART IDENTITY',
  'ALTER TABLE items ADD more_# int DEFAULT #',
  'CREATE INDEX ON items (length(body))',
  'VACUUM items',
  'VACUUM FULL items',
  'SELECT pg_switch_wal()',
];

test('random changes to a large table are undone exactly', { timeout: 3_600_000 }, async () => {
  const change = fc.tuple(fc.constantFrom(...CHANGES), fc.nat(99));
  const round = fc.record({
    changes: fc.array(change, { maxLength: 3 }),
    then: fc.constantFrom('reset', 'reset', 'checkpoint', 'dropCheckpoint'),
  });
  const property = fc.asyncProperty(fc.array(round, { minLength: 8 }), async (all) => {
    await using copy = await box.isolate(db);
    const [checkpoints, states] = [checkpointsOf(copy), [await rows(copy.url, STATE)]];
    for (const { changes, then } of all) {
      for (const [sql, n] of changes)
        await rows(copy.url, sql.replaceAll('#', `${n}`)).catch(() => {});
      if (then === 'dropCheckpoint' && states.length === 1) continue;
      if (then === 'checkpoint') states.push(await rows(copy.url, STATE));
      if (then === 'dropCheckpoint') states.pop();
      await checkpoints[then]();
      expect(await rows(copy.url, STATE)).toEqual(states.at(-1));
    }
  });
  await fc.assert(property, { seed, numRuns: RUNS, endOnFailure: true });
});

test('a write to one row of a large table loads only its page', async () => {
  await using copy = await box.isolate(db);
  await rows(copy.url, `UPDATE items SET body = '' WHERE id = 7000`);
  await copy.reset();
  const [[loaded]] = await rows(
    copy.url,
    'SELECT count(*)::int FROM information_schema.pg_servicebox_rows',
  );
  expect(loaded).toBeLessThan(500);
});

test('new rows lie in their order, whatever earlier tests wrote and through which client', async () => {
  await using copy = await box.isolate(db);
  const clients = [await connected(copy.url), await connected(copy.url)];
  const insert = fc.record({ client: fc.nat(1), size: fc.nat(150) });
  const property = fc.asyncProperty(
    fc.array(insert, { minLength: 2, maxLength: 8 }),
    async (all) => {
      for (const { client, size } of all)
        await clients[client]!.query(`INSERT INTO notes (body) VALUES (repeat('a', ${size}))`);
      const found = (await clients[0]!.query('SELECT id FROM notes')).rows.map(({ id }) => id);
      expect(found).toEqual(all.map((_, n) => n + 1));
      await copy.reset();
    },
  );
  await fc.assert(property, { seed, numRuns: 70 * RUNS, endOnFailure: true });
  await Promise.all(clients.map((client) => client.end()));
});

test('a write that lands during a reset fails neither it nor the next insert', async () => {
  await using copy = await box.isolate(db);
  const [app, fresh] = [await connected(copy.url), await rows(copy.url, STATE)];
  const write = fc.constantFrom(
    'INSERT INTO notes DEFAULT VALUES',
    `UPDATE items SET body = '' WHERE id = 7`,
  );
  const property = fc.asyncProperty(write, fc.nat(4), async (sql, delay) => {
    await app.query(sql);
    await Promise.all([copy.reset(), sleep(delay).then(() => app.query(sql).catch(() => {}))]);
    const ahead = `SELECT FROM notes, notes_id_seq WHERE id > last_value - (NOT is_called)::int`;
    expect((await app.query(ahead)).rowCount).toBe(0);
  });
  await fc.assert(property, { seed, numRuns: 70 * RUNS, endOnFailure: true });
  await app.end();
  await copy.reset();
  expect(await rows(copy.url, STATE)).toEqual(fresh);
});
