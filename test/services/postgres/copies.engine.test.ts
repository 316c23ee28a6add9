import { execFileSync } from 'node:child_process';
import pg from 'pg';
import { describe, expect, onTestFinished, test } from 'vitest';
import { postgres } from '../../../src/services/index.js';
import { inDatabaseOnce } from '../../../src/services/postgres/client.js';
import { postgresIsolation } from '../../../src/services/postgres/isolation.js';
import { ownedCopyName } from '../../../src/services/postgres/owners.js';
import { AWKWARD, postgresRows as rows, shared } from '../support.js';
import { connected, DATABASE_FACTS, dumpOf, IMAGE, isolatorOf } from './support.js';

const RELEASES = Number(process.env.SERVICEBOX_TEST_RELEASES ?? 40);

const DETAILS = `
  CREATE ROLE keeper; CREATE ROLE guest;
  CREATE TABLE t (id serial, gone int, n int); ALTER TABLE t DROP gone;
  CREATE MATERIALIZED VIEW stale AS SELECT count(*)::int n FROM t;
  CREATE MATERIALIZED VIEW unfilled AS SELECT 1 WITH NO DATA;
  CREATE UNLOGGED TABLE loose AS SELECT 'é' AS word;
  INSERT INTO t (n) VALUES (1), (2); UPDATE t SET n = 3 WHERE n = 1;
  SELECT lo_from_bytea(4242, 'large');
  ALTER DATABASE test OWNER TO keeper; ALTER DATABASE test CONNECTION LIMIT 17;
  REVOKE TEMP ON DATABASE test FROM PUBLIC; GRANT CREATE ON DATABASE test TO guest;
  COMMENT ON DATABASE test IS 'it''s ours';
  ALTER DATABASE test SET search_path = "my app", public;
  ALTER ROLE guest IN DATABASE test SET work_mem = '7MB'`;

const pem = execFileSync(
  'openssl',
  'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=db -keyout -'.split(' '),
  { encoding: 'utf8', stdio: 'pipe' },
);
const ONLY_TLS = `printf '%s' '${pem}' | tee "$PGDATA/server.crt" >"$PGDATA/server.key"
  chmod 600 "$PGDATA/server.key"
  echo 'ssl = on' >>"$PGDATA/postgresql.conf"
  printf 'local all all trust\\nhostssl all all all md5\\n' >"$PGDATA/pg_hba.conf"`;

const db = postgres({
  name: 'db',
  image: IMAGE,
  args: ['-c', 'wal_level=logical', '-c', 'max_prepared_transactions=2'],
  init: { run: ({ url }) => rows(url, DETAILS) },
});
let leftOpen: pg.Client;
const busy = postgres({
  name: 'busy',
  image: IMAGE,
  env: { POSTGRES_INITDB_ARGS: '--no-sync --encoding=LATIN1 --locale=C' },
  init: {
    async run({ url }) {
      await (leftOpen = new pg.Client(url).on('error', () => {})).connect();
      await leftOpen.query(`${DETAILS}; CREATE TEMP TABLE mine (a text)`);
    },
  },
});
let unfinished: pg.Client;
const writing = postgres({
  name: 'writing',
  image: IMAGE,
  env: { POSTGRES_INITDB_ARGS: '--no-sync --encoding=LATIN1 --locale=C' },
  init: {
    async run({ url }) {
      await (unfinished = new pg.Client(url).on('error', () => {})).connect();
      await unfinished.query(DETAILS);
      await unfinished.query('BEGIN; INSERT INTO t (id, n) VALUES (9, 9)');
    },
  },
});
const tls = postgres({
  name: 'tls',
  image: IMAGE,
  args: ['-c', 'log_checkpoints=on', '-c', 'wal_keep_size=1', '-c', 'log_line_prefix=%m '],
  files: [{ to: '/docker-entrypoint-initdb.d/tls.sh', content: ONLY_TLS }],
});

const box = shared(db, busy, writing, tls);
const exists = async (name: string) =>
  (await rows((await box.setUp()).get(db).url, `SELECT FROM pg_database WHERE datname = '${name}'`))
    .length > 0;

test.each([db, busy, writing])(
  'a copy of $name equals the original in every detail',
  async (spec) => {
    const original = (await box.setUp()).get(spec);
    const copy = await box.isolate(spec);
    expect(await rows(copy.url, DATABASE_FACTS)).toEqual(await rows(original.url, DATABASE_FACTS));
    expect(await dumpOf(box, spec, copy)).toBe(await dumpOf(box, spec, original));
    expect(await rows(copy.url, 'TABLE stale')).toEqual([[0]]);
    expect(await rows(copy.url, `SELECT FROM pg_class WHERE relname = 'mine'`)).toEqual([]);
    await copy.release();
  },
);

test('what a transaction that init left open commits later is in no copy', async () => {
  await using copy = await box.isolate(writing);
  await unfinished.query('COMMIT');
  await unfinished.end();
  expect(await rows(copy.url, 'SELECT n FROM t ORDER BY n')).toEqual([[2], [3]]);
  await rows(copy.url, 'DELETE FROM t');
  await copy.reset();
  expect(await rows(copy.url, 'SELECT n FROM t ORDER BY n')).toEqual([[2], [3]]);
});

test('a server that takes only TLS logins gives copies', async () => {
  const copy = await box.isolate(tls);
  await expect(rows(copy.url, 'SELECT 1')).rejects.toThrow('pg_hba.conf');
  expect(await rows(`${copy.url}?sslmode=no-verify`, 'SELECT 1')).toEqual([[1]]);
  await copy.release();
});

test("copies leave no lines in the server's log, and the user's own settings stay", async () => {
  await (await box.isolate(db)).release();
  const { url } = (await box.setUp()).get(db);
  const mark = (word: string) => rows(url, `DO $$ BEGIN RAISE LOG '%', upper('${word}'); END $$`);
  await expect.poll(() => rows(url, 'SHOW wal_keep_size')).toEqual([['32MB']]);
  await mark('before');
  const { take } = await isolatorOf(box, db);
  await (await take()).release();
  await mark('after');
  const between = async () => /BEFORE(.*)AFTER/s.exec(await box.control(db).logs())?.[1];
  await expect.poll(between).toBeDefined();
  expect(await between()).not.toContain('checkpoint');

  await using copy = await box.isolate(tls);
  const overridden = `SELECT name FROM pg_file_settings WHERE sourcefile LIKE '%.auto.conf'`;
  expect(await rows(`${copy.url}?sslmode=no-verify`, overridden)).toEqual([]);
});

test('a prepared statement is planned once, takes any text, and outlives a failure', async () => {
  const values = (await box.setUp()).get(db);
  await inDatabaseOnce(values, 'postgres', undefined, async (client) => {
    const sql = 'SELECT $1::text, 6 / $2::int';
    await expect(client.prepared(sql, '', '0')).rejects.toThrow('division by zero');
    expect(await client.prepared(sql, AWKWARD, '2')).toEqual([[AWKWARD, '3']]);
    const kept = () => client.query('SELECT name FROM pg_prepared_statements ORDER BY 1');
    const before = await kept();
    await expect(client.prepared(sql, '', '0')).rejects.toThrow('division by zero');
    expect(await client.prepared(sql, '', '3')).toEqual([['', '2']]);
    expect(await kept()).toEqual(before);
  });
});

test('the copies of a process that has ended are dropped, and no others', async () => {
  const { url } = (await box.setUp()).get(db);
  const ours = ownedCopyName('sb_1234567', 'test');
  const [, , ...owner] = ours.split('_');
  // A process with this pid and another start time has ended.
  const names = [
    ours.replace(`_${owner[2]}_test`, '_1_test'),
    ours,
    ours.replace(`_${owner[0]}_`, '_0_'),
  ];
  for (const name of names) await rows(url, `CREATE DATABASE ${name}`);
  const { isolator, take } = await isolatorOf(box, db);
  expect((await take()).url).toContain(`_${owner.join('_')}`);
  await isolator.close!();
  const present = () => Promise.all(names.map(exists));
  await expect.poll(present, { timeout: 60_000 }).toEqual([false, true, true]);
});

describe('a release', () => {
  test('raises no error in a pool that was just ended', { timeout: 3_600_000 }, async () => {
    const { take, warnings } = await isolatorOf(box, db);
    const errors: string[] = [];
    const worker = async () => {
      for (let n = 0; n < RELEASES / 4; n++) {
        const copy = await take();
        const pool = new pg.Pool({ connectionString: copy.url });
        pool.on('error', ({ message }) => errors.push(message));
        await Promise.all([1, 2, 3, 4, 5].map(() => pool.query('SELECT 1')));
        await pool.end();
        await copy.release();
      }
    };
    await Promise.all([1, 2, 3, 4].map(worker));
    expect([...errors, ...warnings]).toEqual([]);
  });

  test('names the clients that were left open, on one line', async () => {
    const { take, warnings } = await isolatorOf(box, db);
    const copy = await take();
    await connected(`${copy.url}?application_name=shop`);
    await connected(copy.url);
    await copy.release();
    expect(warnings).toEqual([expect.stringMatching(/^2 clients .*"shop" \(pid \d+, idle\).*$/)]);
    expect(await exists(copy.database)).toBe(false);
  });

  test.each([
    `BEGIN; PREPARE TRANSACTION 'alone'`,
    `CREATE SUBSCRIPTION alone CONNECTION '' PUBLICATION p WITH (connect = false)`,
    `DO $$ BEGIN EXECUTE format('ALTER DATABASE %I IS_TEMPLATE true', current_database()); END $$`,
  ])('has dropped a copy that no client is in, after %s', async (obstacle) => {
    const { take, warnings } = await isolatorOf(box, db);
    await (await take()).release();
    const copy = await take();
    await rows(copy.url, obstacle);
    await copy.release();
    expect([await exists(copy.database), warnings]).toEqual([false, []]);
  });

  test('is not stopped by a slot in use, a prepared transaction or a subscription', async () => {
    const copy = await box.isolate(db);
    await rows(copy.url, `SELECT pg_create_logical_replication_slot('feed', 'pgoutput')`);
    const feed = await connected({ connectionString: copy.url, replication: 'database' });
    const streaming = feed
      .query(`START_REPLICATION SLOT feed LOGICAL 0/0 (proto_version '1', publication_names 'p')`)
      .catch(() => {});
    await expect
      .poll(() => rows(copy.url, 'SELECT active FROM pg_replication_slots'))
      .toEqual([[true]]);
    await rows(copy.url, `BEGIN; CREATE TABLE public.u (); PREPARE TRANSACTION 'it''s open'`);
    await rows(
      copy.url,
      `CREATE SUBSCRIPTION "a b" CONNECTION '' PUBLICATION p WITH (connect = false)`,
    );
    await rows(copy.url, `ALTER DATABASE ${copy.database} IS_TEMPLATE true`);
    await copy.release();
    expect(await exists(copy.database)).toBe(false);
    await streaming;
  });

  test('reports a drop that fails after it has resolved', async () => {
    const { take, warnings } = await isolatorOf(box, db);
    const copy = await take();
    const admin = await connected((await box.setUp()).get(db).url);
    await admin.query(`BEGIN; COMMENT ON DATABASE ${copy.database} IS 'locked'`);
    await copy.release();
    const cancel = `SELECT pg_cancel_backend(pid) FROM pg_stat_activity
      WHERE query LIKE 'DROP DATABASE%${copy.database}%' AND wait_event_type = 'Lock'`;
    await expect.poll(async () => rows((await box.setUp()).get(db).url, cancel)).toEqual([[true]]);
    await expect.poll(() => warnings.join()).toMatch(/could not be dropped.*canceling/);
  });
});

test('a template that could not be taken is never used, and neither is the one before', async () => {
  const values = (await box.setUp()).get(busy);
  const exec = async () => ({ exitCode: 127, stderr: 'pg_dump: not found' });
  const { signal } = new AbortController();
  const prepare = async () =>
    postgresIsolation('test').prepare!({ ...values, exec, signal } as never);
  const { take } = await isolatorOf(box, busy);
  onTestFinished(() => leftOpen.end());
  await leftOpen.query('BEGIN; INSERT INTO t (n) VALUES (9)');
  await expect(prepare()).rejects.toThrow('is still open');
  await expect(take()).rejects.toThrow('no complete template');

  await rows(values.url, 'DROP DATABASE servicebox_template');
  await expect(take()).rejects.toThrow('no complete template');

  await leftOpen.query('COMMIT');
  await prepare();
  expect(await rows((await take()).url, 'SELECT max(n) FROM t')).toEqual([[9]]);
});
