// Times a whole Vitest run, from its start to its exit: 120 migrations, 500 tests with three inserts
// each, 20 files and 2 workers.
//
//   npm run bench:vitest -- [--rounds 3] [--no-isolate] [CONTENDER…]
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { cell, summary, table } from './statistics.js';
import { FILES, PROJECTS, TESTS_PER_FILE } from './vitest-projects.js';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: 'string', default: '3' }, 'no-isolate': { type: 'boolean' } },
});
const names = positionals.length > 0 ? positionals : Object.keys(PROJECTS);
if (!names.every((name) => name in PROJECTS) || !(values.rounds > 0)) {
  console.error(`Give --rounds a number, and choose from: ${Object.keys(PROJECTS).join(', ')}`);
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
  for (const [path, text] of Object.entries(PROJECTS[name])) {
    fs.mkdirSync(dirname(join(folder, name, path)), { recursive: true });
    fs.writeFileSync(join(folder, name, path), text);
  }
}

// Without its cleanup container the peer starts sooner. Our watchdog stays on.
const env = { ...process.env, TESTCONTAINERS_RYUK_DISABLED: 'true', NO_COLOR: '1' };
const command = [join(repository, 'node_modules/vitest/vitest.mjs'), 'run'];
if (values['no-isolate']) command.push('--no-isolate');

function time(name) {
  const start = performance.now();
  const { status, stdout, stderr } = spawnSync(process.execPath, command, {
    cwd: join(folder, name),
    env,
    encoding: 'utf8',
  });
  const elapsed = performance.now() - start;
  if (status !== 0 || !stdout.includes(` ${FILES * TESTS_PER_FILE} passed`))
    throw new Error(`${name} failed:\n${stdout}${stderr}`);
  console.error(`${name}: ${Math.round(elapsed)} ms. ${/Duration.*/.exec(stdout)}`);
  return elapsed;
}

// This run fills the cache, and does not count.
if (names.includes('servicebox')) time('servicebox');
const samples = Object.fromEntries(names.map((name) => [name, []]));
for (let round = 0; round < values.rounds; round++) {
  const turn = round % names.length;
  for (const name of [...names.slice(turn), ...names.slice(0, turn)])
    samples[name].push(time(name));
}

const ratio = (a, b) =>
  samples[a] ? (summary(samples[a]).median / summary(samples[b]).median).toFixed(3) : '';
console.log(
  table(
    ['Contender', 'Milliseconds', 'servicebox against it', 'No database against it'],
    names.map((name) => [
      name,
      cell(summary(samples[name])),
      ratio('servicebox', name),
      ratio('no database', name),
    ]),
  ),
);
