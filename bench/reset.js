// Measures a test and its reset against other ways to get a clean Postgres database.
//
//   npm run bench:reset -- [ROUNDS] [RESETS]
//
// Contenders take turns in short rounds, so that load on the machine falls on all alike.
import pg from 'pg';
import { runner } from '../dist/index.js';
import { postgres } from '../dist/services.js';

const [ROUNDS = 30, RESETS = 10_000] = process.argv.slice(2).map(Number);
const TESTS_IN_A_ROUND = 10;

const tablesUpTo = (count) => Array.from({ length: count }, (_, n) => `t${n}`);
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

async function connect(url) {
  const client = new pg.Client(url);
  await client.connect();
  return client;
}

async function migrate(url, tables, seeded) {
  const client = await connect(url);
  for (const table of tablesUpTo(tables))
    await client.query(`CREATE TABLE ${table} (id serial PRIMARY KEY, name text NOT NULL)`);
  if (seeded) {
    await client.query(`CREATE TABLE seeded (id int PRIMARY KEY, name text);
      INSERT INTO seeded SELECT n, md5(n::text) FROM generate_series(1, 100000) n`);
  }
  await client.end();
}

async function threeInserts(client) {
  for (const table of tablesUpTo(3))
    await client.query(`INSERT INTO ${table} (name) VALUES ($1)`, ['a name']);
}

let changed = 0;
async function changeSeededRow(client) {
  await threeInserts(client);
  const id = 1 + ((changed += 7919) % 100_000);
  await client.query(`UPDATE seeded SET name = 'changed' WHERE id = $1`, [id]);
}

const database = (name, tables, seeded) =>
  postgres({ name, init: { run: ({ url }) => migrate(url, tables, seeded) } });

/** The median milliseconds of each contender's test. */
async function race(contenders) {
  const times = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]));
  for (let round = -1; round < ROUNDS; round++) {
    for (const [name, test] of Object.entries(contenders)) {
      for (let n = 0; n < (name === 'clone' ? 2 : TESTS_IN_A_ROUND); n++) {
        const start = performance.now();
        await test();
        if (round >= 0) times[name].push(performance.now() - start);
      }
    }
  }
  return Object.fromEntries(Object.entries(times).map(([name, all]) => [name, median(all)]));
}

function report(work, ours, other, theirs) {
  const figures = `${ours.toFixed(2)} ms, ${(ours / theirs).toFixed(2)} of ${other}`;
  console.log(`${work}: ${figures} (${theirs.toFixed(2)} ms).`);
}

async function measure(tables) {
  const [plain, seeded] = [database('plain', tables), database('seeded', tables, true)];
  const box = runner({ app: 'servicebox/bench-reset', services: [plain, seeded] });
  await box.use(async () => {
    const clients = [];
    async function inCopy(spec, test) {
      const copy = await box.isolate(spec);
      const client = await connect(copy.url);
      clients.push(client);
      return () => test(client, copy);
    }
    const thenReset = (test) => (client, copy) => test(client).then(() => copy.reset());
    const deleteAll = tablesUpTo(tables).map((table) => `DELETE FROM ${table};`);
    const undoThreeInserts = tablesUpTo(3).map(
      (table) => `DELETE FROM ${table}; SELECT setval('${table}_id_seq', 1, false);`,
    );
    const contenders = {
      rollback: await inCopy(plain, async (client) => {
        await client.query('BEGIN');
        await threeInserts(client);
        await client.query('ROLLBACK');
      }),
      reset: await inCopy(plain, thenReset(threeInserts)),
      delete: await inCopy(plain, (client) =>
        threeInserts(client).then(() => client.query(deleteAll.join(''))),
      ),
      // No reset can do less than one that is told what was written.
      floor: await inCopy(plain, async (client) => {
        await threeInserts(client);
        await client.query(undoThreeInserts.join(''));
      }),
      alone: await inCopy(seeded, thenReset(threeInserts)),
      oneRow: await inCopy(seeded, thenReset(changeSeededRow)),
    };
    const start = performance.now();
    await contenders.reset();
    console.log(`${tables} tables, first reset: ${(performance.now() - start).toFixed(0)} ms.`);
    const time = await race(contenders);
    // A clone makes the server write a checkpoint, which would slow the other contenders.
    const { clone } = await race({
      async clone() {
        const copy = await box.isolate(seeded);
        const client = await connect(copy.url);
        await changeSeededRow(client);
        await client.end();
        await copy.release();
      },
    });
    report(`${tables} tables`, time.reset, 'ROLLBACK', time.rollback);
    report(`${tables} tables`, time.reset, 'DELETE', time.delete);
    report('  undone by hand', time.floor, 'DELETE', time.delete);
    report('  100,000 rows left alone', time.alone, 'the same without them', time.reset);
    report('  one of them changed', time.oneRow, 'a fresh clone', clone);
    await Promise.all(clients.map((client) => client.end()));
  });
}

async function measureMemory() {
  const db = database('plain', 120, true);
  const box = runner({ app: 'servicebox/bench-reset', services: [db] });
  await box.use(async () => {
    const copy = await box.isolate(db);
    const client = await connect(copy.url);
    const ours = `SELECT pg_database_size(datname)::float8 AS size,
        (SELECT sum(size)::float8 FROM pg_ls_waldir()) AS log,
        substring(pg_read_file('/proc/' || pid || '/status') FROM 'RssAnon:\\s*(\\d+)')::int AS kb
      FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'servicebox'`;
    const megabytes = (bytes) => `${(bytes / 2 ** 20).toFixed(1)} MB`;
    for (let n = 1; n <= RESETS; n++) {
      await changeSeededRow(client);
      await copy.reset();
      if (n % (RESETS / 5) !== 0) continue;
      globalThis.gc?.();
      const [{ size, log, kb }] = (await client.query(ours)).rows;
      console.log(
        `After ${n} resets: heap ${megabytes(process.memoryUsage().heapUsed)}, ` +
          `server process ${megabytes(kb * 1024)}, database ${megabytes(size)}, log ${megabytes(log)}.`,
      );
    }
    await client.end();
  });
}

if (ROUNDS > 0) await measure(120).then(() => measure(1200));
if (RESETS > 0) await measureMemory();
