// What each worker of a test run gets: its databases, its servers, and the apps that follow them.
import { createClient } from 'redis';
import { dockerEngine, hostProcess, inProcess, job, ready, service } from 'servicebox';
import { expect, onTestFinished, test } from 'vitest';
import { internalsOf } from '../../../src/interpreters/runner/internals.js';
import { mariadb, postgres, redis } from '../../../src/services/index.js';
import { mysqlRows, postgresRows, textAt } from '../../services/support.js';
import {
  recordingLogger,
  rejection,
  removeImagesOf,
  testRunner,
  uniqueApp,
} from '../../support/harness.js';
import { idle, sh, web } from '../../support/specs.js';

const engine = dockerEngine();
const POSTGRES = postgres().containers[0].image;
const at = (...scopes: number[]) => ({ scopes, afterSetUp: false });

async function lending(services, options = {}) {
  const logger = recordingLogger();
  const box = testRunner(engine, services, { logger, ...options });
  const shared = await box.setUp();
  const lender = internalsOf(box).lender!();
  await lender.renewTemplates(false);
  async function lend() {
    const loan = await lender.lend();
    const own = (name: string) => loan.instances.find(({ node }) => node.name === name)!;
    const values = (name: string) =>
      loan.copies.find(({ service }) => service === name)?.values ?? own(name).view.resolved;
    const inside = async (name: string, script: string) =>
      (await own(name).units[0]!.exec(sh(script), {})).stdout;
    return { ...loan, own, values, inside };
  }
  return { box, shared, lender, lend, warnings: logger.lines.warn };
}

const table = { key: ['1'], run: ({ url }) => postgresRows(url, 'CREATE TABLE t (n text)') };
/** A container with Postgres's client, which writes one row as it starts. */
const client = (dependsOn, env) =>
  service({
    name: 'app',
    dependsOn,
    containers: [
      {
        ...idle,
        image: POSTGRES,
        env,
        entrypoint: sh(
          `psql $DB -c "INSERT INTO t VALUES ('boot')" && touch /tmp/up && exec sleep 600`,
        ),
      },
    ],
    ready: ready.exec(['test', '-f', '/tmp/up']),
  });

test("a container follows its worker's database and Redis, and what it wrote as it started stays", async () => {
  const [db, cache] = [postgres({ name: 'db', init: table }), redis({ name: 'cache' })];
  const { lend, shared, warnings } = await lending([
    client([db, cache], ({ deps }) => ({ DB: deps.db.url, CACHE: deps.cache.host })),
  ]);
  const [a, b] = await Promise.all([lend(), lend()]);
  await a.moveTo(at(1));
  await a.inside(
    'app',
    `psql $DB -c "INSERT INTO t VALUES ('a')"; bash -c 'exec 3<>/dev/tcp/$CACHE/6379; echo SET k a >&3; head -1 <&3'`,
  );
  const seen = async (values) => {
    const connected = await createClient({ url: values('cache').url }).connect();
    return [
      (await postgresRows(values('db').url, 'TABLE t')).flat(),
      await connected.get('k').finally(() => connected.close()),
    ];
  };
  expect(await Promise.all([a.values, b.values, shared.get].map(seen))).toEqual([
    [['boot', 'a'], 'a'],
    [['boot'], null],
    [['boot'], null],
  ]);
  a.giveBack();
  const next = await lend();
  expect([next.own('app'), await seen(next.values), warnings]).toEqual([
    a.own('app'),
    [['boot'], null],
    [],
  ]);
});

test("a container that names its server as in a Compose file gets its worker's, with a job's rows", async () => {
  const DB = 'postgres://test:test@db/test';
  const db = postgres({ name: 'db', password: 'test', isolate: 'server' });
  const migrate = job({
    name: 'migrate',
    dependsOn: [db],
    container: { image: POSTGRES, entrypoint: ['psql', DB, '-c', 'CREATE TABLE t (n text)'] },
  });
  const { lend, shared, warnings } = await lending([client([migrate], { DB })]);
  const loan = await lend();
  if (/podman/.test(process.env.SERVICEBOX_TEST_ENGINE ?? ''))
    return expect(warnings).toEqual([expect.stringContaining('It uses the shared "db"')]);
  await loan.inside('app', `psql $DB -c "DELETE FROM t"`);
  expect(
    await Promise.all(
      [loan.values, shared.get].map((get) => postgresRows(get('db').url, 'TABLE t')),
    ),
  ).toEqual([[], [['boot']]]);
});

test("a user's own service is copied with the files of its init, and is new for each file", async () => {
  let inits = 0;
  const site = service({
    name: 'site',
    containers: [{ ...web, mounts: [{ tmpfs: '/tmp' }] }],
    provides: ({ ports }) => ({ url: `http://${ports.http.host}:${ports.http.port}/page` }),
    init: { run: ({ exec }) => exec(sh(`echo ${++inits} >/tmp/page`)) },
    isolate: 'server',
  });
  const { lend, shared } = await lending([site]);
  const first = await lend();
  await first.inside('site', 'echo changed >/tmp/page');
  expect(await textAt(first.values('site').url)).toBe('changed\n');
  first.giveBack();
  expect([
    await textAt((await lend()).values('site').url),
    await textAt(shared.get('site').url),
  ]).toEqual(['1\n', '1\n']);
});

test.each([
  [{ cache: true }, 1, []],
  [{ reuse: true }, 3, ['Its state cannot be copied here, so its init runs for each copy.']],
])('with %j, servers start from the state after init', async (options, runs, said) => {
  let inits = 0;
  const db = postgres({
    name: 'db',
    isolate: 'server',
    init: { ...table, run: (values) => (inits++, table.run(values)) },
  });
  const { box, lend, shared, warnings } = await lending([db], options);
  await postgresRows(shared.get('db').url, `INSERT INTO t VALUES ('mine')`);
  for (const loan of await Promise.all([lend(), lend()]))
    expect(await postgresRows(loan.values('db').url, 'TABLE t')).toEqual([]);
  expect([inits, warnings]).toEqual([runs, said]);
  await box.tearDown({ remove: true });
  await removeImagesOf(engine, box.app);
});

test("a server that one worker has stopped is seen by no other, and an app's output goes with a failure", async () => {
  const cache = redis({ name: 'cache' });
  const urls: string[] = [];
  const fake = inProcess({
    name: 'fake',
    dependsOn: [cache],
    start: ({ deps }) => void urls.push(deps.cache.url),
  });
  const script = `require('http').createServer((q, r) => (console.log(q.url, 'redis://a:pear@b'), r.end())).listen(process.env.PORT)`;
  const api = hostProcess({
    name: 'api',
    dependsOn: [cache],
    ports: ['http'],
    command: [process.execPath, '-e', script],
    env: ({ published }) => ({ PORT: published.http.port }),
  });
  const { lend, shared } = await lending([fake, api]);
  const [a, b] = [await lend(), await lend()];
  expect(urls).toEqual([shared.get, a.values, b.values].map((get) => get('cache').url));
  const visit = (path: string) =>
    fetch(`http://127.0.0.1:${b.values('api').ports.http.port}${path}`);
  await a.own('cache').units[0]!.stop!();
  await visit('/earlier');
  await b.moveTo(at(1));
  await visit('/now');
  expect(await b.explain()).toBe('Output of "api" during this test:\n  | /now redis://a:***@b');
  a.giveBack();
  await (await lend()).moveTo(at(1));
  expect(urls).toHaveLength(4);
});

test('what cannot be given to each worker says so once', async () => {
  const db = postgres({ name: 'db' });
  const program = {
    command: [process.execPath, '-e', 'setInterval(() => {}, 1e6)'],
    dependsOn: [db],
    ready: () => true,
  };
  const { lend, warnings } = await lending([
    redis({ ports: { redis: { port: 6379, host: 19379 } } }),
    hostProcess({
      ...program,
      name: 'fixed',
      ports: [{ name: 'http', host: 19380 }],
      env: ({ deps }) => ({ DB: deps.db.url }),
    }),
    hostProcess({ ...program, name: 'deaf', env: ({ deps }) => ({ HOST: deps.db.host }) }),
  ]);
  expect((await Promise.all([lend(), lend()])).flatMap(({ instances }) => instances)).toEqual([]);
  expect(warnings).toEqual([
    expect.stringContaining('gets a database and not a server, as it has a fixed host port'),
    expect.stringContaining(`Give it deps.db.url, or give "db" isolate: 'server'`),
    expect.stringContaining('Workers share it, as it has a fixed host port'),
  ]);
  const box = testRunner(engine, [
    redis({ isolate: 'server', ports: { redis: { port: 6379, host: 19381 } } }),
  ]);
  await box.setUp();
  expect((await rejection(box.isolate('redis'))).message).toContain(
    "isolate: 'server' cannot be given",
  );
});

test.each([
  ['postgres', postgres({ database: 'shop' }), (url) => postgresRows(url, 'CREATE TABLE t ()')],
  [
    'mariadb',
    mariadb({ database: 'shop' }),
    (url) => mysqlRows(url, 'CREATE TABLE t (n int)', 'INSERT INTO t VALUES (1)'),
  ],
  [
    'redis',
    redis({ isolate: 'database' }),
    (url) =>
      createClient({ url })
        .connect()
        .then((each) => each.set('k', 1).finally(() => each.close())),
  ],
])("%s: a write past a worker's database fails once, and names it", async (name, spec, write) => {
  const { lend, lender, shared } = await lending([spec]);
  const loan = await lend();
  await write(loan.values(name).url);
  await loan.moveTo(at());
  await loan.checkWrites();
  await write(shared.get(name).url);
  const failure = () => loan.checkWrites().catch(({ message }) => message);
  await expect.poll(failure).toMatch(/database "(shop|0)"[^]*isolate: 'server'/);
  await lender.end();
});

test("a cache that was filled for databases is not taken for isolate: 'server'", async () => {
  const app = uniqueApp();
  onTestFinished(() => removeImagesOf(engine, app));
  for (const isolate of ['database', 'server'] as const) {
    const db = postgres({ name: 'db', init: table, isolate });
    const box = testRunner(engine, [db], { app, cache: true });
    await box.use(async () =>
      expect(await postgresRows((await box.isolate(db)).url, 'TABLE t')).toEqual([]),
    );
  }
});
