import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { type AddressInfo, connect, createServer } from 'node:net';
import { join } from 'node:path';
import { createClient } from 'redis';
import { dockerEngine, job } from 'servicebox';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { mariadb, postgres, redis } from '../../../src/services/index.js';
import { startupMessage } from '../../../src/services/postgres/client.js';
import { rejection, tempFolder, testRunner } from '../../support/harness.js';
import { project } from '../../testing/project.js';
import {
  confinementTests,
  existingServerTests,
  killedRun,
  mysqlSubject,
  mysqlTests,
  runnerOn,
  type Subject,
} from './existing-server.js';
import { IMAGE } from '../postgres/support.js';
import { AWKWARD, mysqlRows, postgresRows, shared } from '../support.js';

async function inRedis(url: string, ...words: string[]) {
  const client = await createClient({ url }).connect();
  return client.sendCommand<never>(words).finally(() => client.close());
}

const servers = shared(
  postgres({
    image: IMAGE,
    password: AWKWARD,
    isolate: false,
    init: {
      async run({ url }) {
        await postgresRows(url, `CREATE TABLE words AS SELECT 'theirs' AS word`);
        await postgresRows(
          url,
          `CREATE ROLE plain LOGIN PASSWORD 'p'; CREATE ROLE maker LOGIN CREATEDB PASSWORD 'p'`,
        );
        // The second is a run on another machine, by a process id that this one cannot have.
        for (const name of ['servicebox_template', 'servicebox_shop_00000000_999999999_000000'])
          await postgresRows(url, `CREATE DATABASE ${name}`);
      },
    },
  }),
  mariadb({ user: 'root', password: 'of-root', isolate: false }),
  redis({
    password: AWKWARD,
    isolate: false,
  }),
);
const urlOf = (name: 'postgres' | 'mariadb' | 'redis') => async () =>
  (await servers.setUp()).get(name).url;
const [postgresUrl, redisUrl] = [urlOf('postgres'), urlOf('redis')];

const postgresState = async () =>
  postgresRows(
    await postgresUrl(),
    `SELECT ARRAY(SELECT datname::text FROM pg_database ORDER BY 1), ARRAY(TABLE words), pg_read_file('postgresql.auto.conf'),
      ARRAY(SELECT rolname::text FROM pg_roles ORDER BY 1), ARRAY(SELECT s::text FROM pg_db_role_setting s)`,
  );
const redisState = async () => inRedis(await redisUrl(), 'INFO', 'keyspace');

function migrationsOf(text: string) {
  const from = join(tempFolder(), '1.sql');
  writeFileSync(from, text);
  return { from };
}

describe('Postgres', () => {
  const subject: Subject = {
    factory: 'postgres',
    url: postgresUrl,
    add: (url, word) =>
      postgresRows(
        url,
        `CREATE TABLE IF NOT EXISTS words (word text); INSERT INTO words VALUES ('${word}')`,
      ),
    words: async (url) => (await postgresRows(url, 'SELECT word FROM words ORDER BY 1')).flat(),
    state: postgresState,
  };
  existingServerTests(subject);
  confinementTests(
    subject,
    [
      'DROP DATABASE test',
      'CREATE DATABASE another',
      'DROP ROLE plain',
      `COPY words TO PROGRAM 'true'`,
    ].map((sql) => (url) => postgresRows(url, sql)),
  );

  test.each([
    'GRANT DELETE ON words TO maker',
    'GRANT TRUNCATE ON words TO PUBLIC',
    'ALTER DATABASE test OWNER TO maker',
  ])('refuses a user who cannot make a user, after %s', async (grant) => {
    const url = await postgresUrl();
    await postgresRows(url, grant);
    const undo = 'REVOKE ALL ON words FROM maker, PUBLIC; ALTER DATABASE test OWNER TO test';
    onTestFinished(async () => void (await postgresRows(url, undo)));
    const before = await postgresState();
    const box = runnerOn(url.replace(/\/\/.*@/, '//maker:p@'), postgres({ name: 'db' }));
    await expect(box.setUp()).rejects.toThrow(/other data, in the database "test"[^]*SUPERUSER/);
    expect(await postgresState()).toEqual(before);
  });

  test("lets the run's user do what suites do to empty their database", async () => {
    const sql = `SET session_replication_role = replica; DROP SCHEMA public CASCADE; CREATE SCHEMA public;
      CREATE EXTENSION pgcrypto; SHOW is_superuser`;
    const box = runnerOn(await postgresUrl(), postgres({ name: 'db' }));
    const rows = await box.use(async () => postgresRows((await box.isolate('db')).url, sql));
    expect(rows).toEqual([['off']]);
  });

  test("hands out the URL's own login while the server is empty", async () => {
    const url = await postgresUrl();
    await postgresRows(url, 'DROP TABLE words');
    onTestFinished(async () => void (await subject.add(url, 'theirs')));
    const box = runnerOn(url, postgres({ name: 'db' }));
    const copy = await box.use(() => box.isolate('db'));
    expect([copy.user, copy.password]).toEqual(['test', AWKWARD]);
  });

  test('removes what a run left whose watchdog died with it', async () => {
    const before = await postgresState();
    await killedRun('postgres', await postgresUrl(), { shutdownHooks: false }, async () => {});
    expect(`${await postgresState()}`).toContain('servicebox_killed_');
    await runnerOn(await postgresUrl(), postgres({ name: 'db' })).use((registry) =>
      expect(registry.get('db').database).toMatch(
        new RegExp(`^servicebox_shop_\\w{8}_${process.pid}_`),
      ),
    );
    expect(await postgresState()).toEqual(before);
  });

  test('names a missing right, and makes copies without a superuser', async () => {
    const before = await postgresState();
    const as = async (user: string) =>
      runnerOn((await postgresUrl()).replace(/\/\/.*@/, `//${user}:p@`), postgres({ name: 'db' }));
    await expect((await as('plain')).setUp()).rejects.toThrow('CREATEDB');
    const box = await as('maker');
    await box.use(async () =>
      expect((await box.isolate('db')).reset()).rejects.toThrow('SUPERUSER'),
    );
    expect(await postgresState()).toEqual(before);
  });

  test('refuses a server that takes any name for its one database, before it writes', async () => {
    const real = new URL(await postgresUrl());
    const seen: Buffer[] = [];
    // As PGlite does, this gives every login the same database.
    const server = createServer((client) => {
      const upstream = connect(Number(real.port), real.hostname).on('error', () => {});
      client
        .on('error', () => {})
        .once('data', () => {
          upstream.write(startupMessage({ user: 'test', database: 'test' }));
          client
            .on('data', (data) => seen.push(data))
            .pipe(upstream)
            .pipe(client);
        });
    }).listen(0, '127.0.0.1');
    onTestFinished(() => void server.close());
    await once(server, 'listening');
    const url = real.href.replace(`:${real.port}/`, `:${(server.address() as AddressInfo).port}/`);
    await expect(runnerOn(url, postgres({ name: 'db' })).setUp()).rejects.toThrow('as PGlite');
    expect(Buffer.concat(seen).toString()).not.toContain('CREATE');
  });

  test('runs .sql files as psql does', async () => {
    const migrations = migrationsOf(String.raw`\restrict abc
      CREATE TABLE "a;b" (t text); /* ; /* ' */ ; */ -- ';
      \unrestrict abc
      CREATE INDEX CONCURRENTLY ON "a;b" (t);
      CREATE FUNCTION f() RETURNS text LANGUAGE plpgsql AS $x$ BEGIN RETURN $$;$$; END $x$;
      INSERT INTO "a;b" VALUES (f()), (E'\';'), ('\'), ('it''s;');
      COPY "a;b" (t) FROM stdin;${"\none';\n\\.\n"}SET search_path = ''`);
    const read = ({ url }: { url: string }) => postgresRows(url, 'TABLE "a;b"');
    const [inContainer, db] = [
      postgres({ image: IMAGE, migrations }),
      postgres({ name: 'db', migrations }),
    ];
    const expected = await testRunner(dockerEngine(), [inContainer]).use((all) =>
      read(all.get(inContainer)),
    );
    expect(expected).toHaveLength(5);
    expect(await runnerOn(await postgresUrl(), db).use((all) => read(all.get(db)))).toEqual(
      expected,
    );
  });

  test('names the line that failed, refuses exec, and leaves nothing', async () => {
    const before = await postgresState();
    const failureOf = async (options: object) =>
      (await rejection(runnerOn(await postgresUrl(), postgres({ name: 'db', ...options })).setUp()))
        .message;
    expect(await failureOf({ migrations: migrationsOf('SELECT 1;\n\nTABLE nowhere;') })).toMatch(
      /1\.sql:3 failed[^]*nowhere/,
    );
    expect(await failureOf({ migrations: migrationsOf('\\gexec') })).toContain(
      'Only psql knows \\gexec',
    );
    expect(await failureOf({ init: { run: ({ exec }) => exec(['true']) } })).toContain(
      'no container for exec',
    );
    expect(await postgresState()).toEqual(before);
  });

  test('is reached by a container that depends on it', async () => {
    vi.stubEnv('SERVICEBOX_USE_DB', await postgresUrl());
    onTestFinished(() => void vi.unstubAllEnvs());
    const db = postgres({ name: 'db' });
    const seed = job({
      name: 'seed',
      dependsOn: [db],
      container: {
        image: IMAGE ?? 'postgres:18.6-alpine',
        command: ({ deps }) => ['psql', deps.db.url, '-c', 'CREATE TABLE seeded AS SELECT 1'],
      },
    });
    const rows = testRunner(dockerEngine(), [seed]).use((all) =>
      postgresRows(all.get(db).url, 'TABLE seeded'),
    );
    expect(await rows).toEqual([[1]]);
  });
});

describe('MariaDB', () => {
  const subject = mysqlSubject('mariadb', urlOf('mariadb'));
  mysqlTests(subject, urlOf('mariadb'));

  test('runs .sql files with delimiters, and none that enters another database', async () => {
    const migrations = migrationsOf(String.raw`CREATE TABLE t (w text); # ';
      DELIMITER $$
      CREATE TRIGGER g BEFORE INSERT ON t FOR EACH ROW BEGIN SET NEW.w = concat(NEW.w, '$$'); END$$
      DELIMITER ;
      /*!40101 INSERT INTO t VALUES ('\';🍐') */; -- ;`);
    const box = runnerOn(await subject.url(), mariadb({ name: 'db', migrations }));
    const rows = await box.use(async () =>
      mysqlRows((await box.isolate('db')).url, 'SELECT w FROM t'),
    );
    expect(rows).toEqual([["';🍐$$"]]);
    const stray = mariadb({
      name: 'db',
      migrations: migrationsOf('CREATE TABLE t (n int); USE mysql; DROP TABLE words'),
    });
    await expect(runnerOn(await urlOf('mariadb')(), stray).setUp()).rejects.toThrow(
      /Access denied .* to database 'mysql'/,
    );
  });
});

describe('Redis', () => {
  existingServerTests({
    factory: 'redis',
    url: redisUrl,
    add: (url, word) => inRedis(url, 'RPUSH', 'words', word),
    words: (url) => inRedis(url, 'LRANGE', 'words', '0', '-1'),
    state: redisState,
  });

  test.each([0, 15])('refuses a server that holds a key in database %i', async (index) => {
    const theirs = `${await redisUrl()}/${index}`;
    await inRedis(theirs, 'SET', 'theirs', '1');
    onTestFinished(() => inRedis(theirs, 'DEL', 'theirs'));
    const before = await redisState();
    await expect(runnerOn(await redisUrl(), redis({ name: 'db' })).setUp()).rejects.toThrow(
      `It holds other data, in the database "${index}"`,
    );
    expect(await redisState()).toEqual(before);
  });

  test('takes only empty databases that have no client, and says when none is left', async () => {
    const idle = await createClient({ url: `${await redisUrl()}/5` }).connect();
    onTestFinished(() => idle.close());
    const box = runnerOn(await redisUrl(), redis({ name: 'db' }));
    const taken = [(await box.setUp()).get('db').database];
    while (taken.length < 13) taken.push((await box.isolate('db')).database);
    expect(taken).toEqual([14, 13, 12, 11, 10, 9, 8, 7, 6, 4, 3, 2, 1]);
    await expect(box.isolate('db')).rejects.toThrow('too few databases');
  });

  test('keeps the keys in the database of a run that ended at some unknown time', async () => {
    let copy = '';
    await killedRun(
      'redis',
      await redisUrl(),
      { shutdownHooks: false },
      async (url) => (copy = url),
    );
    await inRedis(copy, 'SET', 'whose', '1');
    const box = runnerOn(await redisUrl(), redis({ name: 'db' }));
    await expect(box.setUp()).rejects.toThrow('It holds other data');
    expect([await inRedis(copy, 'DEL', 'whose'), box.warnings]).toEqual([
      1,
      [expect.stringContaining('left keys')],
    ]);
  });
});

test('the Vitest plugin and the command line need no engine', async () => {
  const before = [await postgresState(), await redisState()];
  const suite = `import pg from 'pg';
    import { createClient } from 'redis';
    import { afterAll, expect, test } from 'vitest';
    const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL });
    const keys = await createClient({ url: process.env.REDIS_URL }).connect();
    afterAll(() => Promise.all([pool.end(), keys.close()]));
    test.for([1, 2])('starts clean', async () => {
      const { rows } = await pool.query('INSERT INTO orders DEFAULT VALUES RETURNING id');
      expect([rows, await keys.incr('n')]).toEqual([[{ id: 1 }], 1]);
    });`;
  const app = project({
    'db/1.sql': 'CREATE TABLE orders (id serial);',
    'servicebox.config.mjs': `import { runner } from 'servicebox';
      import { postgres, redis } from 'servicebox/services';
      export default runner({
        app: 'test/shop',
        services: [postgres({ name: 'db', migrations: { from: 'db' } }), redis()],
        env: ({ db, redis }) => ({ DATABASE_URL: db.url, REDIS_URL: redis.url }),
        cache: true,
      });`,
    'vitest.config.mjs': `import { servicebox } from 'servicebox/vitest/config';
      export default { plugins: [servicebox()], test: { maxWorkers: 2, testTimeout: 60_000 } };`,
    'a.test.mjs': `${suite}
      test('attaches to the same run', async () => {
        const { default: box } = await import('../servicebox.config.mjs');
        await box.use(async (registry) => {
          expect(process.env.DATABASE_URL).toContain(registry.get('db').database + '_');
          await (await box.isolate('redis')).reset();
        });
      });`,
    'b.test.mjs': suite,
  });
  const variables = {
    DOCKER_HOST: `unix://${tempFolder()}/no-engine.sock`,
    SERVICEBOX_USE_DB: await postgresUrl(),
    SERVICEBOX_USE_REDIS: await redisUrl(),
  };
  expect(await app.run('vitest run', 0, variables)).toContain('5 passed');
  const run = 'node node_modules/servicebox/dist/cli.js run -- printenv DATABASE_URL';
  expect(await app.run(run, 0, variables)).toContain('/servicebox_shop_');
  expect([await postgresState(), await redisState()]).toEqual(before);
});
