import pg from 'pg';
import { job } from 'servicebox';
import { describe, expect, test } from 'vitest';
import { postgres } from '../../../src/services/index.js';
import { postgresIsolation } from '../../../src/services/postgres/isolation.js';
import { AWKWARD, postgresRows as rows, shared } from '../support.js';

const SCHEMA = `
  CREATE SCHEMA "my app";
  CREATE TABLE "my app".items (id serial PRIMARY KEY, name text);
  INSERT INTO "my app".items (name) VALUES ('seed');
  CREATE ROLE guest;
  GRANT CREATE ON DATABASE test TO guest;
  ALTER DATABASE test SET search_path = "my app", public`;

const db = postgres({
  name: 'db',
  user: 'Zoë O; --',
  password: AWKWARD,
  init: { run: ({ url }) => rows(url, SCHEMA) },
});

const dependant = job({
  name: 'dependant',
  dependsOn: [db],
  container: {
    image: 'postgres:18.6-alpine',
    command: ({ deps }) => ['psql', deps.db.url, '-c', `INSERT INTO items (name) VALUES ('late')`],
  },
});

let leftOpen: pg.Client;
let probeEnded: Promise<Error>;
const older = postgres({
  name: 'older',
  image: 'postgres:17.11-alpine',
  database: 'postgres',
  durable: true,
  env: { POSTGRES_HOST_AUTH_METHOD: 'md5', POSTGRES_INITDB_ARGS: '--no-sync --auth-host=md5' },
  init: {
    async run({ url }) {
      leftOpen = new pg.Client(url);
      await leftOpen.connect();
      await leftOpen.query(`CREATE TABLE items AS SELECT 'older' AS name`);
      // A forwarded port can keep the ready check's connection open for this long.
      const probe = new pg.Client({ connectionString: url, application_name: 'servicebox probe' });
      await probe.connect();
      probeEnded = new Promise((resolve) => probe.on('error', resolve));
    },
  },
});

const box = shared(dependant, older);
const names = async (url: string) => (await rows(url, 'SELECT name FROM items ORDER BY 1')).flat();

test('a container reaches it through the same spec', async () => {
  expect(await names((await box.setUp()).get(db).url)).toEqual(['late', 'seed']);
});

test('data is on tmpfs without fsync, unless it is durable', async () => {
  const registry = await box.setUp();
  const storage = async (spec: typeof db | typeof older) => {
    const { stdout } = await box.control(spec).exec(['sh', '-c', 'stat -f -c %T "$PGDATA"']);
    return [stdout.trim() === 'tmpfs', ...(await rows(registry.get(spec).url, 'SHOW fsync'))[0]];
  };
  expect(await storage(db)).toEqual([true, 'off']);
  expect(await storage(older)).toEqual([false, 'on']);
});

describe('a private copy', () => {
  test('has the state after init, while the app is connected to the original', async () => {
    const app = new pg.Client((await box.setUp()).get(db).url);
    await app.connect();
    const copy = await box.isolate(db);
    expect(await names(copy.url)).toEqual(['seed']);
    const granted = `SELECT has_database_privilege('guest', current_database(), 'CREATE')`;
    expect(await rows(copy.url, granted)).toEqual([[true]]);
    await copy.release();
    await app.end();
  });

  test('shares nothing with the others', async () => {
    const copies = await Promise.all(Array.from({ length: 6 }, () => box.isolate(db)));
    const insert = (i: number) => `INSERT INTO items (name) VALUES ('copy ${i}') RETURNING id`;
    for (const [i, { url }] of copies.entries()) expect(await rows(url, insert(i))).toEqual([[2]]);
    for (const [i, { url }] of copies.entries()) {
      expect(await names(url)).toEqual([`copy ${i}`, 'seed']);
    }
    await Promise.all(copies.map((copy) => copy.release()));
  });

  test('goes soon after its release, even if the process lets go at once', async () => {
    const isolator = await postgresIsolation('test').open(
      (await box.setUp()).get(db) as never,
      () => {},
    );
    const copy = await isolator.create('sb_brief', new AbortController().signal);
    await isolator.drop('sb_brief', copy as never, []);
    isolator.close!();
    const { url } = (await box.setUp()).get(db);
    const left = () => rows(url, `SELECT FROM pg_database WHERE datname LIKE '%sb_brief'`);
    await expect.poll(left, { timeout: 30_000 }).toEqual([]);
  });

  test('is dropped though a client is in the middle of a transaction', async () => {
    const copy = await box.isolate(db);
    const client = new pg.Client(copy.url).on('error', () => {});
    await client.connect();
    await client.query('BEGIN; LOCK items');
    await copy.release();
    await expect(names(copy.url)).rejects.toThrow('does not exist');
  });

  test('can be made after a test has cut off every connection', async () => {
    await (await box.isolate(db)).release();
    const { url } = (await box.setUp()).get(db);
    await rows(
      url,
      `SELECT pg_terminate_backend(pid, 30000) FROM pg_stat_activity
       WHERE application_name = 'servicebox' AND state = 'idle'`,
    );
    for (const copy of [await box.isolate(db), await box.isolate(db)]) {
      expect(await names(copy.url)).toEqual(['seed']);
      await copy.release();
    }
  });

  test('can be made though init left a client open, and that client lives on', async () => {
    const copy = await box.isolate(older);
    expect(await names(copy.url)).toEqual(['older']);
    await copy.release();
    expect((await leftOpen.query('TABLE items')).rows).toEqual([{ name: 'older' }]);
    await leftOpen.end();
  });

  test("does not wait for the ready check's connection", async () => {
    await box.setUp();
    expect(await probeEnded).toMatchObject({ code: '57P01' });
  });

  test('has its catalog cache before the first login, though a restart deletes those', async () => {
    await box.control(older).restart();
    // Up to two copies were made ahead. Those that were finished in time outlive the restart.
    for (let spare = 0; spare < 2; spare++) await (await box.isolate(older)).release();
    const copy = await box.isolate(older);
    const cache = `SELECT (pg_stat_file('base/' || oid || '/pg_internal.init', true)).size > 0
      FROM pg_database WHERE datname = '${copy.database}'`;
    expect(await rows((await box.setUp()).get(older).url, cache)).toEqual([[true]]);
    await copy.release();
  });
});
