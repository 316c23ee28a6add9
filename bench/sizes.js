// How a reset grows with the seeded rows, the tables and the workers: at a usual size, and at ten times it.
//   npm run bench:sizes
import mysql2 from 'mysql2/promise';
import pg from 'pg';
import { runner } from '../dist/index.js';
import { mariadb, postgres } from '../dist/services.js';
import { summary, table } from './statistics.js';

const USUAL = { rows: 10_000, tables: 120, workers: 2 };
const INSERT = `INSERT INTO seeded (body) VALUES ('one')`;

async function connect(url) {
  if (url.startsWith('mysql')) return mysql2.createConnection(url);
  const client = new pg.Client(url);
  await client.connect();
  return client;
}

async function seed(url, { rows, tables }) {
  const client = await connect(url);
  const numbers = url.startsWith('mysql') ? `seq_1_to_${rows}` : `generate_series(1, ${rows}) seq`;
  for (let n = 0; n < tables; n++) await client.query(`CREATE TABLE t${n} (id serial PRIMARY KEY)`);
  await client.query('CREATE TABLE seeded (id serial PRIMARY KEY, body text)');
  await client.query(
    `INSERT INTO seeded (body) SELECT repeat(md5(concat(seq)), 4) FROM ${numbers}`,
  );
  await client.end();
}

async function timed(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

async function measure(make, size) {
  const db = make({ init: { run: ({ url }) => seed(url, size) } });
  const box = runner({ app: 'bench/sizes', services: [db] });
  return box.use(async () => {
    const workers = [];
    const fresh = await timed(async () => workers.push({ copy: await box.isolate(db) }));
    while (workers.length < size.workers) workers.push({ copy: await box.isolate(db) });
    for (const each of workers)
      [each.client] = [await connect(each.copy.url), await each.copy.reset()];
    /** The median of some resets, while all workers do the same. */
    async function resetAfter(sql, times, all = workers) {
      const samples = [];
      const work = async ({ client, copy }) => {
        for (let n = 0; n < times; n++)
          samples.push(await client.query(sql).then(() => timed(copy.reset)));
      };
      await Promise.all(all.map(work));
      return summary(samples).median;
    }
    const first = await resetAfter(INSERT, 1, workers.slice(0, 1));
    const figures = [
      first,
      await resetAfter(INSERT, 30),
      await resetAfter('TRUNCATE seeded', 3, workers.slice(0, 1)),
      fresh,
    ];
    await Promise.all(workers.map(({ client }) => client.end()));
    return figures.map((each) => each.toFixed(1));
  });
}

const rows = [];
for (const [name, make] of Object.entries({ postgres, mariadb })) {
  rows.push([name, 'usual', ...(await measure(make, USUAL))]);
  for (const [key, value] of Object.entries(USUAL))
    rows.push([
      name,
      `${10 * value} ${key}`,
      ...(await measure(make, { ...USUAL, [key]: 10 * value })),
    ]);
}
console.log(table(['Server', 'Size', 'First insert', 'An insert', 'TRUNCATE', 'A new copy'], rows));
