// Times a whole Vitest run, from its start to its exit. Each file has 25 tests with three inserts.
//
//   npm run bench:vitest -- [--rounds 5] [--files 20] [--tables 120] [--rows 0] [--no-isolate]
//                           [--keep DELETE|TRUNCATE|sequences|sync] [CONTENDER…]
//
// On the server that is up, a suite cleans with DELETE. With --keep it cleans in that way, and goes on doing so under servicebox.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { runner } from '../dist/index.js';
import { postgres } from '../dist/services.js';
import { cell, summary, table } from './statistics.js';
import { projectsOf, schemaOf, TESTS_PER_FILE, WORKERS } from './vitest-projects.js';
import { query } from './workload.js';

const number = (value) => ({ type: 'string', default: value });
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: number('5'),
    files: number('20'),
    tables: number('120'),
    rows: number('0'),
    keep: { type: 'string' },
    'no-isolate': { type: 'boolean' },
  },
});
const schema = schemaOf(values);
const projects = projectsOf(schema, values.files, values.keep);
const names = positionals.length > 0 ? positionals : Object.keys(projects);
const isKnown =
  names.every((name) => name in projects) && (values.keep ?? 'DELETE') in schema.habits;
if (!isKnown || !(values.rounds > 0 && values.tables >= 70)) {
  console.error(
    `Give --rounds a number and --tables at least 70, and choose from: ${Object.keys(projects).join('; ')}`,
  );
  process.exit(2);
}

const repository = fileURLToPath(new URL('..', import.meta.url));
// Inside bench, so that the projects find its packages and the repository's.
const folder = fs.mkdtempSync(join(repository, 'bench/.run-'));
process.on('exit', () => fs.rmSync(folder, { recursive: true }));
for (const name of ['dist', 'package.json'])
  fs.cpSync(join(repository, name), join(folder, 'node_modules/servicebox', name), {
    recursive: true,
  });
for (const name of names) {
  for (const [path, text] of Object.entries(projects[name])) {
    fs.mkdirSync(dirname(join(folder, name, path)), { recursive: true });
    fs.writeFileSync(join(folder, name, path), text);
  }
}

// The server that is already up is tuned as ours is, with its data in memory and no fsync.
const db = postgres({ init: { run: ({ url }) => query(url, ...schema.migrations) } });
const box = runner({ app: 'bench/already-up', services: [db] });
await box.setUp();
const command = [join(repository, 'node_modules/vitest/vitest.mjs'), 'run'];
if (values['no-isolate']) command.push('--no-isolate');

async function time(name) {
  const copies = await Promise.all(
    Array.from({ length: name.startsWith('up') ? WORKERS : 0 }, () => box.isolate(db)),
  );
  const ALREADY_UP = JSON.stringify(copies.map(({ url }) => url));
  // Without its cleanup container the peer starts sooner. Our watchdog stays on.
  const env = { ...process.env, TESTCONTAINERS_RYUK_DISABLED: 'true', NO_COLOR: '1', ALREADY_UP };
  const start = performance.now();
  const { status, stdout, stderr } = spawnSync(process.execPath, command, {
    cwd: join(folder, name),
    env,
    encoding: 'utf8',
  });
  const elapsed = performance.now() - start;
  if (status !== 0 || !stdout.includes(` ${values.files * TESTS_PER_FILE} passed`))
    throw new Error(`${name} failed:\n${stdout}${stderr}`);
  console.error(`${name}: ${Math.round(elapsed)} ms. ${/Duration.*/.exec(stdout)}`);
  await Promise.all(copies.map((copy) => copy.release()));
  return elapsed;
}

// These runs fill the caches, and do not count.
for (const name of names.filter((each) => /docker|local|reuse|PGlite/.test(each))) await time(name);
const samples = Object.fromEntries(names.map((name) => [name, []]));
for (let round = 0; round < values.rounds; round++) {
  const turn = round % names.length;
  for (const name of [...names.slice(turn), ...names.slice(0, turn)])
    samples[name].push(await time(name));
}
await box.tearDown();
if (names.includes('reuse'))
  spawnSync(process.execPath, [join(repository, 'dist/cli.js'), 'down'], {
    cwd: join(folder, 'reuse'),
  });

const peer = samples.up && summary(samples.up).median;
const rowOf = (name, own = summary(samples[name])) => [
  name,
  cell(own),
  peer ? (own.median / peer).toFixed(2) : '',
];
console.log(
  table(
    ['Contender', 'Milliseconds', 'Against "up"'],
    names.map((name) => rowOf(name)),
  ),
);
