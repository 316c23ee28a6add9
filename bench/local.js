// The time from nothing to a first query, on the local engine and beside its peers: a cached Postgres
// with 120 migrations, and an empty MongoDB if this machine has one. Each sample is a new process.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { dockerEngine, localEngine, runner } from '../dist/index.js';
import { mongo, postgres } from '../dist/services.js';

const ROUNDS = 9;
const [chosen, folder = mkdtempSync(join(tmpdir(), 'bench-'))] = process.argv.slice(2);
const migrationFiles = () =>
  readdirSync(folder)
    .filter((name) => name.endsWith('.sql'))
    .map((name) => join(folder, name));

async function ours(engine, spec, query) {
  const logger = { debug() {}, info() {}, warn: console.warn, error: console.error };
  const box = runner({ app: 'bench/local', services: [spec], engine, cache: true, logger });
  const start = performance.now();
  return box.use(async (all) => (await query(all.get(spec).url)) - start);
}

async function askPostgres(url) {
  const client = new pg.Client(url);
  await client.connect();
  await client.query('TABLE t119');
  const end = performance.now();
  await client.end();
  return end;
}

async function mongoAsker() {
  const { MongoClient } = await import('mongodb');
  return async (url) => {
    const client = new MongoClient(url);
    await client.db('shop').collection('users').findOne();
    const end = performance.now();
    await client.close();
    return end;
  };
}

const ourPostgres = (engine) => () =>
  ours(engine, postgres({ migrations: { from: migrationFiles() } }), askPostgres);
const mongod = process.env.SERVICEBOX_MONGO_BIN && join(process.env.SERVICEBOX_MONGO_BIN, 'mongod');

const contenders = {
  'Postgres, local engine': ourPostgres(localEngine()),
  'Postgres, Docker': ourPostgres(dockerEngine()),
  async 'PGlite, from a saved folder'() {
    const { PGlite } = await import('@electric-sql/pglite');
    const start = performance.now();
    const db = await PGlite.create(join(folder, 'pglite'));
    await db.query('TABLE t119').catch(async () => {
      for (const file of migrationFiles()) await db.exec(readFileSync(file, 'utf8'));
    });
    const time = performance.now() - start;
    await db.close();
    return time;
  },
  ...(mongod && {
    'MongoDB, local engine': async () => ours(localEngine(), mongo(), await mongoAsker()),
    async 'mongodb-memory-server'() {
      const [{ MongoMemoryServer }, ask] = [
        await import('mongodb-memory-server-core'),
        await mongoAsker(),
      ];
      const start = performance.now();
      const server = await MongoMemoryServer.create({ binary: { systemBinary: mongod } });
      return ask(server.getUri()).then(async (end) => (await server.stop(), end - start));
    },
  }),
};

if (chosen) {
  console.log(await contenders[chosen]());
} else {
  for (let n = 0; n < 120; n++)
    writeFileSync(
      join(folder, `${n}.sql`),
      `CREATE TABLE t${n} (id serial PRIMARY KEY, name text UNIQUE);`,
    );
  const env = { ...process.env, XDG_CACHE_HOME: folder, MONGOMS_SYSTEM_BINARY_VERSION_CHECK: '0' };
  const sample = (name) =>
    Number(execFileSync(process.execPath, [process.argv[1], name, folder], { env }));
  // The first round fills the caches.
  const [, ...rounds] = Array.from({ length: ROUNDS + 1 }, () =>
    Object.keys(contenders).map(sample),
  );
  Object.keys(contenders).forEach((name, index) => {
    const times = rounds.map((round) => round[index]).sort((a, b) => a - b);
    console.log(`${name}: ${Math.round(times[ROUNDS >> 1])} ms`);
  });
  if (!mongod)
    console.log('MongoDB was not run. Name the folder of mongod in SERVICEBOX_MONGO_BIN.');
  rmSync(folder, { recursive: true });
}
