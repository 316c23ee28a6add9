// Each dump is written by the server's own program, with its default options.
import { dockerEngine } from 'servicebox';
import { describe, expect, test } from 'vitest';
import { mariadb, postgres } from '../../../src/services/index.js';
import { testRunner } from '../../support/harness.js';
import { runnerOn } from '../existing/existing-server.js';
import { mysqlRows, postgresRows, shared } from '../support.js';
import { folderWith } from './support.js';

const BYTES = Buffer.from(Array.from({ length: 256 }, (_, n) => n));
const hex = BYTES.toString('hex');
const pg = postgres({
  user: 'postgres',
  database: 'shop',
  init: {
    run: ({ url }) =>
      postgresRows(
        url,
        `CREATE ROLE "App Owner"; CREATE ROLE reader; CREATE SCHEMA s AUTHORIZATION "App Owner";
        CREATE TABLE s.t AS SELECT '\\x${hex}'::bytea AS b; GRANT SELECT ON s.t TO reader;
        CREATE POLICY p ON s.t TO reader USING (true); ALTER DATABASE shop SET search_path = s`,
      ),
  },
});
const maria = mariadb({
  user: 'root',
  database: 'shop',
  init: {
    run: ({ url }) =>
      mysqlRows(
        url,
        'CREATE TABLE t (b blob, word text)',
        `CREATE TRIGGER g BEFORE INSERT ON t FOR EACH ROW BEGIN SET NEW.word = 'é🍐'; END`,
        `INSERT INTO t (b) VALUES (0x${hex})`,
        'CREATE VIEW v AS SELECT * FROM t',
      ),
  },
});
const source = shared(pg, maria);

async function dumpOf(service: 'postgres' | 'mariadb', command: string[]) {
  const { stdoutBytes, exitCode, stderr } = await source.control(service).exec(command);
  expect(exitCode, stderr).toBe(0);
  return { from: folderWith({ 'dump.sql': stdoutBytes! }) };
}

describe.each([[[]], [['--clean', '--create']]])('pg_dump %j', (flags) => {
  const dump = () => dumpOf('postgres', ['pg_dump', '-U', 'postgres', ...flags, 'shop']);

  test('loads with its owners and grants', async () => {
    const box = testRunner(dockerEngine(), [postgres({ migrations: await dump() })]);
    const sql = `SELECT b, pg_get_userbyid(nspowner), has_table_privilege('reader', 's.t', 'SELECT'),
      current_setting('search_path') = 's' FROM s.t, pg_namespace WHERE nspname = 's'`;
    expect(
      await box.use(async () => postgresRows((await box.isolate('postgres')).url, sql)),
    ).toEqual([[BYTES, 'App Owner', true, flags.length > 0]]);
  });

  test('fills our database on the very server that it came from', async () => {
    const { url } = (await source.setUp()).get(pg);
    const state = () => postgresRows(url, `SELECT oid FROM pg_database WHERE datname = 'shop'`);
    const before = await state();
    const box = runnerOn(url, postgres({ name: 'db', migrations: await dump() }));
    expect(await box.use((all) => postgresRows(all.get('db').url, 'TABLE s.t'))).toEqual([[BYTES]]);
    expect(await state()).toEqual(before);
  });
});

describe.each([[[]], [['--add-drop-database', '--databases']]])('mariadb-dump %j', (flags) => {
  test.each(['in a container', 'on its own server'])('loads %s', async (where) => {
    const { url, password } = (await source.setUp()).get(maria);
    const migrations = await dumpOf('mariadb', ['mariadb-dump', `-p${password}`, ...flags, 'shop']);
    const db = mariadb({ name: 'db', migrations });
    const box = where === 'in a container' ? testRunner(dockerEngine(), [db]) : runnerOn(url, db);
    const rows = await box.use(async () =>
      mysqlRows((await box.isolate('db')).url, `INSERT INTO t (b) VALUES ('')`, 'SELECT * FROM v'),
    );
    expect(rows).toEqual([BYTES, Buffer.alloc(0)].map((b) => [b, 'é🍐']));
    expect(await mysqlRows(url, 'SELECT count(*) FROM t')).toEqual([[1]]);
  });
});

test('files can take the role "postgres" for granted', async () => {
  const from = folderWith({
    '1.sql': `DO $$ BEGIN EXECUTE 'CREATE SCHEMA s AUTHORIZATION ' || 'postgres'; END $$`,
  });
  const sql = `SELECT pg_get_userbyid(nspowner) FROM pg_namespace WHERE nspname = 's'`;
  const box = testRunner(dockerEngine(), [postgres({ migrations: { from } })]);
  expect(await box.use((all) => postgresRows(all.get('postgres').url, sql))).toEqual([
    ['postgres'],
  ]);
});

test("a trigger's body needs no DELIMITER", async () => {
  const from = folderWith({
    '1.sql': `CREATE TABLE t (n int); CREATE TRIGGER g BEFORE INSERT ON t FOR EACH ROW
      BEGIN SET NEW.n = NEW.n * 2; END; INSERT INTO t VALUES (2); -- The end.`,
    '2.sql': 'INSERT INTO t VALUES (3);',
  });
  const db = mariadb({ name: 'db', migrations: { from } });
  const read = (all) => mysqlRows(all.get(db).url, 'SELECT n FROM t');
  expect(await testRunner(dockerEngine(), [db]).use(read)).toEqual([[4], [6]]);
  expect(await runnerOn((await source.setUp()).get(maria).url, db).use(read)).toEqual([[4], [6]]);
});

test.each([
  'DROP /* now */ DATABASE "shop" WITH (FORCE)',
  'drop database U&"\\0073hop"',
  'ALTER DATABASE shop SET work_mem = 1000',
  `DO $$ BEGIN EXECUTE 'ALTER DATA' || 'BASE shop CONNECTION LIMIT 0'; END $$`,
  `BEGIN; COMMENT ON DATABASE shop IS 'x'; COMMIT`,
  // The server only warns of this one, which the second statement shows.
  'REVOKE CONNECT ON DATABASE shop FROM PUBLIC; DROP DATABASE shop',
  'ALTER ROLE reader IN DATABASE shop SET work_mem = 1000',
  `UPDATE pg_database SET datallowconn = false WHERE datname = 'shop'`,
  'ALTER SYSTEM SET work_mem = 1000',
  'CREATE DATABASE another',
])('on a server that is already there, %s is refused and has no effect', async (sql) => {
  const { url } = (await source.setUp()).get(pg);
  const state = () =>
    postgresRows(
      url,
      `SELECT ARRAY(SELECT concat(datname, coalesce(datacl, acldefault('d', datdba)), datconnlimit, datallowconn) FROM pg_database ORDER BY 1),
        ARRAY(SELECT s::text FROM pg_db_role_setting s), ARRAY(SELECT description FROM pg_shdescription)`,
    );
  const before = await state();
  const db = postgres({ name: 'db', migrations: { from: folderWith({ '1.sql': sql }) } });
  await expect(runnerOn(url, db).setUp()).rejects.toThrow(/must be|permission denied/);
  expect(await state()).toEqual(before);
});

test('on a MariaDB that is already there, a statement that is put together is refused too', async () => {
  const { url } = (await source.setUp()).get(maria);
  const sql = `SET @s = concat('DROP DATA', 'BASE sh', 'op'); PREPARE s FROM @s; EXECUTE s`;
  const db = mariadb({ name: 'db', migrations: { from: folderWith({ '1.sql': sql }) } });
  await expect(runnerOn(url, db).setUp()).rejects.toThrow(/Access denied .* to database 'shop'/);
  expect(await mysqlRows(url, 'SELECT count(*) FROM t')).toEqual([[1]]);
});

describe('a dump of more than 16 MB', () => {
  const VALUE = `repeat(md5(n), 1000)`;
  const withNeighbours = (dump: Uint8Array) => ({
    from: folderWith({
      '1.sql': 'CREATE TABLE earlier (n int)',
      '2.sql': dump,
      '3.sql': 'INSERT INTO earlier SELECT count(*) FROM large',
    }),
  });
  async function outputOf(service: 'postgres' | 'mariadb', command: string[]) {
    const { stdoutBytes } = await source.control(service).exec(command);
    expect(stdoutBytes!.length).toBeGreaterThan(16 * 2 ** 20);
    return stdoutBytes!;
  }

  test.each([[[]], [['--inserts']]])('of pg_dump %j loads between other files', async (flags) => {
    const { url } = (await source.setUp()).get(pg);
    await postgresRows(
      url,
      `CREATE TABLE IF NOT EXISTS public.large AS
        SELECT ${VALUE} || E'é'';\\n\\\\.' AS t FROM generate_series(1, 600) i, concat(i) n`,
    );
    const dump = await outputOf('postgres', [
      'pg_dump',
      '-U',
      'postgres',
      '-t',
      'public.large',
      ...flags,
      'shop',
    ]);
    const sum = `SELECT md5(string_agg(t, '' ORDER BY t COLLATE "C")) FROM public.large`;
    const db = postgres({ migrations: withNeighbours(dump), isolate: false });
    await testRunner(dockerEngine(), [db]).use(async (all) => {
      expect(await postgresRows(all.get(db).url, sum)).toEqual(await postgresRows(url, sum));
      expect(await postgresRows(all.get(db).url, 'TABLE earlier')).toEqual([[600]]);
    });
  });

  test('of mariadb-dump loads, with a value that is longer than a packet', async () => {
    const { url } = (await source.setUp()).get(maria);
    await mysqlRows(url, 'SET GLOBAL max_allowed_packet = 67108864');
    await mysqlRows(
      url,
      'CREATE TABLE large (b longblob)',
      `INSERT INTO large VALUES (repeat(0x${hex}, 70000)), (0x${hex})`,
    );
    const dump = await outputOf('mariadb', [
      'mariadb-dump',
      `-p${(await source.setUp()).get(maria).password}`,
      '--max-allowed-packet=1G',
      'shop',
      'large',
    ]);
    const sum = 'SELECT md5(b) FROM large ORDER BY 1';
    const db = mariadb({ name: 'db', migrations: withNeighbours(dump), isolate: false });
    const rows = await runnerOn(url, db).use((all) => mysqlRows(all.get(db).url, sum));
    expect(rows).toEqual(await mysqlRows(url, sum));
  });
});
