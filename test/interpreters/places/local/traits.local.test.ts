// Traits of other machines that Linux can have too.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { localEngine } from 'servicebox';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import type { LocalServer } from '../../../../src/algebra/local-server.js';
import {
  removeAbandoned,
  serverAccount,
} from '../../../../src/interpreters/places/local/folder.js';
import { findProgram } from '../../../../src/interpreters/places/local/programs.js';
import { processTable } from '../../../../src/interpreters/system/processes/table.js';
import { mariadb, postgres } from '../../../../src/services/index.js';
import { PLATFORMS } from '../../../../src/services/local/platform.js';
import { localPostgres } from '../../../../src/services/postgres/local.js';
import { mysqlRows, postgresRows } from '../../../services/support.js';
import { testRunner } from '../../../support/harness.js';
import { project, soon } from '../../../testing/project.js';
import { foldersOf } from './leftovers.js';

const engine = localEngine();
afterEach(() => void vi.unstubAllEnvs());

function folderWithMode(prefix: string, mode: number) {
  const folder = mkdtempSync(prefix);
  chmodSync(folder, mode);
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

test('MariaDB starts where the temporary folder has a space, and knows time zones by name', () => {
  vi.stubEnv('TMPDIR', folderWithMode('/tmp/a b', 0o777));
  const db = mariadb({ args: ['--default-time-zone=Asia/Kolkata'] });
  const inOslo = (time: string) => `hour(convert_tz('${time}', 'UTC', 'Europe/Oslo'))`;
  const sql = `SELECT ${inOslo('2030-07-01 12:00')}, ${inOslo('1971-01-01 12:00')}, time(from_unixtime(0))`;
  return testRunner(engine, [db]).use(async (all) =>
    expect(await mysqlRows(all.get(db).url, sql)).toEqual([[14, 13, '05:30:00']]),
  );
});

test('Postgres needs no shell on the PATH, nor an open temporary folder, and stops cleanly', async () => {
  vi.stubEnv('TMPDIR', folderWithMode('/tmp/own-', 0o700));
  vi.stubEnv('PATH', '/nowhere');
  async function run({ url }) {
    const client = new pg.Client(url).on('error', () => {});
    await client.connect();
    await client.query('CREATE UNLOGGED TABLE t AS SELECT 1 AS n');
    await client.query('BEGIN; INSERT INTO t VALUES (2)');
  }
  const db = postgres({ image: 'postgres', init: { run } });
  const box = testRunner(engine, [db]);
  await box.use(async () => {
    const { url } = await box.isolate(db);
    // A crash would empty the unlogged table.
    for (let round = 0; round < 3; round++) await box.control(db).restart();
    expect(await postgresRows(url, 'TABLE t')).toEqual([[1]]);
    const sorted = `SELECT array_agg(x ORDER BY x) FROM unnest(array['Zed', 'ada', 'Bob']) x`;
    expect(await postgresRows(url, sorted)).toEqual([[['ada', 'Bob', 'Zed']]]);
  });
});

test("Windows' way through pg_ctl serves until its shutdown command, and then ends with 0", async () => {
  const login = { user: 'test', password: 'plum', database: 'shop' };
  const onLocal = localPostgres(login, undefined, false, { ...PLATFORMS.linux, isPosix: false });
  const command = ['-c', 'cluster_name=a b'];
  const server = onLocal({ image: 'postgres:alpine', command } as never) as LocalServer;
  const folder = folderWithMode('/tmp/a b', 0o777);
  const program = (await findProgram(server, 'db')).path;
  const port = 10_000 + (process.pid % 9000);
  const site = { program, folder, port, secret: '', isNew: true };
  const options = { cwd: folder, stdio: 'ignore', ...serverAccount() } as const;
  const run = ([file, ...words]: readonly string[]) => execFileSync(file!, words, options);
  writeFileSync(join(folder, 'password'), 'plum');
  for (const step of await server.create!(site)) run(step.command);

  const started = server.start(site);
  // Only the user of the tests may be able to reach this Node.
  const become = `if (!process.getuid()) process.setuid(65534);`;
  const [node, flag, script, ...words] = started.command;
  const exit = once(spawn(node!, [flag!, become + script, ...words], { cwd: folder }), 'exit');
  try {
    const values = server.provides({ host: '127.0.0.1', port } as never, '') as { url: string };
    const { run: probe } = server.ready as { run(context: object): unknown };
    const check = () => probe({ ...values, signal: AbortSignal.timeout(5000) });
    await vi.waitFor(check, soon);
    await check();
    const sql = `SELECT current_database(), current_setting('cluster_name')`;
    expect(await postgresRows(values.url, sql)).toEqual([['shop', 'a b']]);
  } finally {
    run(started.shutdown!);
  }
  expect(await exit).toEqual([0, null]);
});

test('a later run ends a server whose owner and watchdog died together', async () => {
  const child = project({
    'main.mjs': `import { localEngine, runner } from 'servicebox'; import { redis } from 'servicebox/services';
      await runner({ app: 'test/both', engine: localEngine(), services: [redis()] }).setUp();
      console.log('begun'); setInterval(() => {}, 1000);`,
  }).start('node main.mjs');
  await expect.poll(child.output, soon).toContain('begun');
  const table = processTable();
  const [folder] = foldersOf(child.pid);
  const server = JSON.parse(readFileSync(join(folder!, 'process.json'), 'utf8')).pid;
  const isRunning = () => table.one(server)?.zombie === false;
  await removeAbandoned();
  expect([isRunning(), readdirSync(folder!).includes('data')]).toEqual([true, true]);

  const others = table.all().filter(({ pid, parent }) => parent === child.pid && pid !== server);
  expect(others.map(({ pid }) => table.commandLine(pid)).join()).toContain('watchdog');
  for (const { pid } of [...others, child]) process.kill(pid, 'SIGKILL');
  await child.ended;
  await removeAbandoned();
  expect([isRunning(), existsSync(folder!)]).toEqual([false, false]);
});
