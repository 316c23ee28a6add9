// A cached Postgres with 120 migrations, from `setUp` to its first query, on Docker and on the local engine.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { dockerEngine, localEngine, runner } from '../dist/index.js';
import { postgres } from '../dist/services.js';

const ROUNDS = 7;
const from = mkdtempSync(join(tmpdir(), 'bench-'));
process.env.XDG_CACHE_HOME = mkdtempSync(join(tmpdir(), 'bench-'));
for (let n = 0; n < 120; n++)
  writeFileSync(
    join(from, `${n}.sql`),
    `CREATE TABLE t${n} (id serial PRIMARY KEY, name text UNIQUE);`,
  );

async function toFirstQuery(engine) {
  const logger = { debug() {}, info() {}, warn: console.warn, error: console.error };
  const box = runner({
    app: 'bench/local',
    services: [postgres({ migrations: { from } })],
    engine,
    cache: true,
    logger,
  });
  const start = performance.now();
  return box.use(async (all) => {
    const client = new pg.Client(all.get('postgres').url);
    await client.connect();
    await client.query('TABLE t119');
    const time = performance.now() - start;
    await client.end();
    return time;
  });
}

const engines = { Docker: dockerEngine(), local: localEngine() };
const times = { Docker: [], local: [] };
// The first round fills the caches.
for (let round = 0; round <= ROUNDS; round++)
  for (const [name, engine] of Object.entries(engines))
    times[name].push(await toFirstQuery(engine));
for (const [name, [, ...all]] of Object.entries(times))
  console.log(`${name}: ${Math.round(all.sort((a, b) => a - b)[ROUNDS >> 1])} ms`);
for (const folder of [from, process.env.XDG_CACHE_HOME]) rmSync(folder, { recursive: true });
