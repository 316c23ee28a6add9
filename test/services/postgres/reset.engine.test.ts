import fc from 'fast-check';
import pg from 'pg';
import { expect, test } from 'vitest';
import { checkpointsOf } from '../../../src/interpreters/copies/copy.js';
import type { SqlValues } from '../../../src/services/factory/address.js';
import { postgres } from '../../../src/services/index.js';
import { postgresRows as rows, shared } from '../support.js';
import { DDL, SCHEMA, WRITES } from './changes.js';
import { connected, DATABASE_FACTS, dumpOf, IMAGE, isolatorOf } from './support.js';

const RUNS = Number(process.env.SERVICEBOX_TEST_RUNS ?? 3);

const db = postgres({
  name: 'db',
  image: IMAGE,
  durable: true,
  env: { POSTGRES_INITDB_ARGS: '--no-sync --wal-segsize=1' },
  args: ['-c', 'max_prepared_transactions=2', '-c', 'fsync=off'],
  init: { run: ({ url }) => rows(url, SCHEMA) },
});
const box = shared(db);

// pg_dump leaves out the rows of materialised views and of extensions' tables.
const UNDUMPED = `SELECT relname, query_to_xml(format('TABLE %s', oid::regclass), true, true, '')::text
  FROM pg_class WHERE relkind = 'm' AND relispopulated OR relname = 'of_extension' ORDER BY 1`;

/** All that a copy holds. Only the rows of the large table may be in any order. */
async function stateOf(copy: SqlValues) {
  const dump = (await dumpOf(box, db, copy)).replace(/^COPY public\.large .*?^\\\.$/ms, (block) =>
    block.split('\n').sort().join('\n'),
  );
  const rest = [await rows(copy.url, UNDUMPED), await rows(copy.url, DATABASE_FACTS)];
  return `${dump}\n${JSON.stringify(rest, null, 1)}`;
}

/** A statement may fail after those before it, as it might in a test. */
const attempt = (client: pg.Client, sql: string) =>
  client.query(sql).catch(() => client.query('ROLLBACK'));

test('each change is undone, on a connection that stays open', { timeout: 600_000 }, async () => {
  const copy = await box.isolate(db);
  const fresh = await stateOf(copy);
  const app = await connected(copy.url);
  const named = { name: 'named', text: 'SELECT * FROM hens ORDER BY id' };
  const hens = (await app.query(named)).rows;
  for (const [n, statement] of [...WRITES, ...DDL].entries()) {
    await app.query(statement.replaceAll('#', '7'));
    await copy.reset();
    expect((await app.query(named)).rows, statement).toEqual(hens);
    if (RUNS > 3 || n % 8 === 0) expect(await stateOf(copy), statement).toBe(fresh);
  }
  expect(await stateOf(copy)).toBe(fresh);
  await app.end();
  await copy.release();
});

test('random changes and checkpoints are undone exactly', { timeout: 3_600_000 }, async () => {
  const change = fc
    .tuple(fc.oneof(fc.constantFrom(...WRITES), fc.constantFrom(...DDL)), fc.nat(99))
    .map(([statement, n]) => statement.replaceAll('#', String(n)));
  const round = fc.record({
    changes: fc.array(change, { maxLength: 8 }),
    then: fc.constantFrom('reset', 'checkpoint', 'dropCheckpoint'),
  });
  const property = fc.asyncProperty(
    fc.array(round, { minLength: 4, maxLength: 8 }),
    async (all) => {
      const copy = await box.isolate(db);
      const checkpoints = checkpointsOf(copy);
      const app = await connected(copy.url);
      const states = [await stateOf(copy)];
      for (const { changes, then } of all) {
        for (const sql of changes) await attempt(app, sql);
        if (then === 'checkpoint') states.push(await stateOf(copy));
        if (then === 'dropCheckpoint' && states.length === 1) continue;
        if (then === 'dropCheckpoint') states.pop();
        await checkpoints[then]();
        expect(await stateOf(copy)).toBe(states.at(-1));
      }
      while (states.length > 1) await (states.pop(), checkpoints.dropCheckpoint());
      await copy.reset();
      expect(await stateOf(copy)).toBe(states[0]);
      await app.end();
      await copy.release();
    },
  );
  const seed = Number(process.env.SERVICEBOX_TEST_SEED ?? 11);
  await fc.assert(property, { seed, numRuns: RUNS, endOnFailure: true });
});

test('the first reset of a copy undoes any change', { timeout: 600_000 }, async () => {
  let fresh: string | undefined;
  for (const [n, statement] of [...WRITES, ...DDL].entries()) {
    if (RUNS <= 3 && n % 25 !== 0) continue;
    await using copy = await box.isolate(db);
    fresh ??= await stateOf(copy);
    await rows(copy.url, statement.replaceAll('#', '7'));
    await copy.reset();
    expect(await stateOf(copy), statement).toBe(fresh);
  }
});

test("another process's copies neither spoil a reset nor make it scan every table", async () => {
  const [mine, other] = [await isolatorOf(box, db), await isolatorOf(box, db)];
  const copy = await mine.take();
  const fresh = await stateOf(copy);
  const app = await connected(copy.url);
  for (let n = 0; n < 4; n++) {
    await app.query(
      `UPDATE large SET n = 0 WHERE id = ${n + 1}; INSERT INTO hens (name) VALUES ('x')`,
    );
    const theirs = await other.take();
    await rows(theirs.url, 'INSERT INTO secret SELECT generate_series(1, 20000)');
    const churn = Promise.all([theirs.reset(), other.take().then(({ release }) => release())]);
    await Promise.all([churn, copy.reset()]);
    await theirs.release();
  }
  expect(await stateOf(copy)).toBe(fresh);
  // Only a scan of every table needs the signatures of logged tables.
  const signed = `SELECT FROM information_schema.pg_servicebox_relations WHERE signature > '' AND NOT unlogged`;
  expect(await rows(copy.url, signed)).toEqual([]);
});

test('what a test dropped works again in the session that dropped it', async () => {
  const copy = await box.isolate(db);
  const app = await connected(copy.url);
  const files = `SELECT count(*) FROM pg_database, pg_ls_dir('base/' || oid) f WHERE datname = current_database()
    AND f ~ '^\\d+$' AND (pg_stat_file('base/' || oid || '/' || f, true)).size > 0
    AND pg_filenode_relation(0, f::oid) IS NULL`;
  await app.query(`DROP TRIGGER plain ON watched; DROP TRIGGER always ON watched; DROP TABLE eggs CASCADE;
    DROP SEQUENCE cached; ALTER TABLE hens DROP CONSTRAINT hens_name_key; CREATE TABLE more (id serial UNIQUE)`);
  await app.query('VACUUM');
  await copy.reset();
  await expect(app.query(`INSERT INTO hens (name) VALUES ('a')`)).rejects.toThrow('duplicate');
  await expect(app.query('INSERT INTO eggs (hen) VALUES (99)')).rejects.toThrow('foreign key');
  await app.query('INSERT INTO watched VALUES (3)');
  expect(await rows(copy.url, `SELECT count(*) FROM audit WHERE what = 'INSERT'`)).toEqual([['2']]);
  for (const _ of [1, 2]) {
    expect((await app.query(`SELECT nextval('cached')::int AS n`)).rows).toEqual([{ n: 1 }]);
    await copy.reset();
  }
  expect(await rows(copy.url, files)).toEqual([['0']]);
  await app.end();
  await copy.release();
});

test('transactions that were left open are ended and reported', async () => {
  const { take, warnings } = await isolatorOf(box, db);
  const copy = await take();
  const [idle, open] = [
    await connected(copy.url),
    await connected(`${copy.url}?application_name=shop`),
  ];
  await idle.query(`BEGIN; DELETE FROM secret; PREPARE TRANSACTION 'half'`);
  await open.query('DELETE FROM watched; COMMIT; BEGIN; LOCK watched');
  await copy.reset();
  expect(warnings).toEqual([
    expect.stringMatching(/left open.*"shop" \(pid \d+, idle in transaction\)/),
    expect.stringMatching(/prepared transaction/),
  ]);
  expect((await idle.query('TABLE watched UNION ALL TABLE secret')).rows).toHaveLength(4);
});

test('what cannot be undone fails the reset, and the next one makes up for it', async () => {
  const copy = await box.isolate(db);
  const app = await connected(copy.url);
  await app.query(`DELETE FROM secret; CREATE TYPE own AS ENUM (); CREATE TEMP TABLE t (a own)`);
  await expect(copy.reset()).rejects.toThrow(/temporary table .*t needs type public.own/);
  await app.query('DROP TABLE t');
  await app.query(
    `CREATE SUBSCRIPTION s CONNECTION '' PUBLICATION p WITH (connect = false, slot_name = NONE)`,
  );
  await expect(copy.reset()).rejects.toThrow('has a subscription');
  await app.query('DROP SUBSCRIPTION s');
  await copy.reset();
  expect((await app.query('TABLE secret')).rows).toHaveLength(2);
  await app.end();
  await copy.release();
});

test('a small table keeps its order and its size over many resets', async () => {
  const copy = await box.isolate(db);
  const app = await connected(copy.url);
  const before = (await app.query('TABLE hens')).rows;
  for (let n = 0; n < 150; n++) {
    await app.query(`UPDATE hens SET late = 0 WHERE id = ${1 + (n % 4)};
      INSERT INTO hens (name) SELECT repeat('x', 200) || n FROM generate_series(1, 10) n`);
    if (n % 20 === 0) await app.query('VACUUM hens');
    await copy.reset();
    expect((await app.query('TABLE hens')).rows).toEqual(before);
  }
  expect(await rows(copy.url, `SELECT pg_relation_size('hens') < 100000`)).toEqual([[true]]);
  await app.end();
  await copy.release();
});

test('checkpoints outlast a restart of the server', async () => {
  const values = (await box.setUp()).get(db);
  const { signal } = new AbortController();
  const first = (await isolatorOf(box, db)).isolator;
  const copy = { ...values, ...(await first.create('sb_lasting', signal)) };
  await rows(copy.url, 'INSERT INTO secret VALUES (3)');
  await first.checkpoint!('sb_lasting', copy, signal, []);
  await rows(copy.url, 'DELETE FROM secret');
  await box.control(db).restart();
  const second = (await isolatorOf(box, db)).isolator;
  await second.reset!('sb_lasting', copy, signal, [undefined]);
  expect(await rows(copy.url, 'TABLE secret')).toEqual([[1], [2], [3]]);
  await second.dropCheckpoint!('sb_lasting', copy, signal, []);
  expect(await rows(copy.url, 'TABLE secret')).toEqual([[1], [2]]);
});
