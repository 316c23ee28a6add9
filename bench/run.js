// Runs the works on each contender by turns, and prints medians and ranges as a Markdown table.
//
//   npm run bench -- [--rounds 7] [--chart docs/performance.svg] [WORK…]
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { cpus, tmpdir, totalmem } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { chart } from './chart.js';
import { cell, summary, table } from './statistics.js';
import { WORKS } from './works.js';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: 'string', default: '7' }, chart: { type: 'string' } },
});
const names = positionals.length > 0 ? positionals : Object.keys(WORKS);
if (!names.every((name) => name in WORKS) || !(values.rounds > 0)) {
  console.error(`Give --rounds a number, and choose works from: ${Object.keys(WORKS).join(' ')}`);
  process.exit(2);
}

const BENCH_CACHE_DIR = mkdtempSync(join(tmpdir(), 'servicebox-bench-'));
process.on('exit', () => rmSync(BENCH_CACHE_DIR, { recursive: true }));
// Without its cleanup container the peer starts sooner. Our watchdog stays on.
const env = { ...process.env, BENCH_CACHE_DIR, TESTCONTAINERS_RYUK_DISABLED: 'true' };
const node = (file, ...args) =>
  execFileSync(process.execPath, [fileURLToPath(new URL(file, import.meta.url)), ...args], {
    env,
    stdio: ['ignore', 'pipe', 'inherit'],
  });
const sample = (...args) => JSON.parse(node('sample.js', ...args));
const prune = () => node('../dist/cli.js', 'prune', '--app', 'servicebox/bench');

function measure(name) {
  const { contenders, keeps, emptyEngine } = WORKS[name];
  const samples = Object.fromEntries(contenders.map((contender) => [contender, []]));
  // Round 0 pulls images, fills the cache and starts what is reused. It does not count.
  for (let round = 0; round <= values.rounds; round++) {
    console.error(`${name}: round ${round} of ${values.rounds}`);
    const turn = round % contenders.length;
    for (const contender of [...contenders.slice(turn), ...contenders.slice(0, turn)]) {
      if (emptyEngine) prune();
      const times = sample(name, contender);
      if (round > 0) samples[contender].push(times);
    }
  }
  if (keeps) for (const contender of contenders) sample(name, contender, 'remove');
  return samples;
}

const measured = Object.fromEntries(names.map((name) => [name, measure(name)]));
prune();

const rows = names.flatMap((name) =>
  WORKS[name].rows.map((title, index) => {
    const { against = 'testcontainers', borrows } = WORKS[name];
    const { servicebox, testcontainers } = measured[borrows] ?? {};
    const samples = { servicebox, testcontainers, ...measured[name] };
    const times = Object.entries(samples)
      .filter(([, all]) => all)
      .map(([contender, all]) => [contender, summary(all.map((each) => each[index]))]);
    return { title, against, times: Object.fromEntries(times) };
  }),
);

const COLUMNS = ['servicebox', 'testcontainers', 'dockerode', 'compose'];
const SIDES = { testcontainers: 'peer', dockerode: 'floor', uncached: 'no cache' };
const lines = rows.map(({ title, times, against }) => {
  const ratio = times.servicebox?.median / times[against]?.median;
  return [
    title,
    ...COLUMNS.map((name) => (times[name] ? cell(times[name]) : '')),
    ratio ? `${ratio.toFixed(2)} × ${SIDES[against]}` : '',
  ];
});
const { engine } = JSON.parse(node('../dist/cli.js', 'doctor', '--json'));
console.log(table(['Work', ...COLUMNS, 'Ratio'], lines));
console.log(
  `\nMilliseconds: median (least–greatest) of ${values.rounds}. ${engine}, Node ${process.version},`,
  `${cpus().length} × ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GB.`,
);
if (values.chart)
  writeFileSync(
    values.chart,
    chart(rows.filter((row) => row.times.servicebox && row.times.testcontainers)),
  );
