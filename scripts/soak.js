// Ends many runs at random moments, and checks that nothing is left, that later runs get the right
// data, and that memory stays flat. It needs Linux, and an engine that nothing else uses meanwhile.
//   node scripts/soak.js [--kills 200] [--round 100] [--cycles 200] [--seed 1]
// An audit follows each round of kills. `--cycles` is for the test of memory, and 0 leaves that out.
import { createHash } from 'node:crypto';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import os from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { audit, auditEngine, inventory } from './soak/audit.js';
import { appsOf, killMany, tally } from './soak/kills.js';
import { engine } from './soak/observe.js';
import { expectStatus, problem, problems, start } from './soak/workers.js';

const option = (value) => ({ type: 'string', default: value });
const { values } = parseArgs({
  options: { kills: option('200'), round: option('100'), cycles: option('200'), seed: option('1') },
});
for (const [name, value] of Object.entries(values)) {
  const least = name === 'round' ? 1 : 0;
  if (/^\d+$/.test(value) && Number(value) >= least) continue;
  console.error(`--${name} must be a whole number of ${least} or more, not "${value}".`);
  process.exit(2);
}
const [kills, perRound, cycles] = [values.kills, values.round, values.cycles].map(Number);

/** Bytes by which the heap may grow in a cycle. Compiled code accounts for some. */
const GROWTH_LIMIT = 8192;

let draws = 0;
const random = () =>
  createHash('sha256').update(`${values.seed} ${draws++}`).digest().readUInt32BE() / 2 ** 32;
const quantile = (numbers, share) =>
  numbers.toSorted((a, b) => a - b)[Math.ceil(numbers.length * share) - 1];
const listed = (counts) =>
  Object.entries(counts)
    .map((entry) => entry.join(' '))
    .join(', ');

function report(done) {
  const [median, p95, most] = [0.5, 0.95, 1].map((at) => Math.round(quantile(tally.times, at)));
  console.log(`${done} kills in ${Math.round(performance.now() / 1000)} s, ${problems.length} problems
  Endings: ${listed(tally.endings)}
  Stacks: ${listed(tally.stacks)}
  Phases: ${listed(tally.phases)}
  Checks of the data: ${tally.checks}
  From SIGKILL to the watchdog's end: median ${median} ms, 95th percentile ${p95} ms, longest ${most} ms
  Load average: ${os.loadavg()[1].toFixed(1)}`);
}

async function memory(temporaryFolder) {
  const app = `soak-${process.pid}-memory`;
  const task = { app, stack: 'plain', withProcess: true, measure: true, cycles, temporaryFolder };
  const worker = start(task);
  const samples = [];
  worker.on('memory', (sample) => samples.push(sample));
  await expectStatus('The long-lived process', worker, 0);
  // The first half is warm-up.
  const span = Math.floor(samples.length / 2);
  const [middle, last] = [samples.at(-1 - span), samples.at(-1)];
  if (span === 0) return;
  const growth = (last.heapUsed - middle.heapUsed) / span;
  const show = ({ heapUsed, rss, descriptors }) =>
    `heap ${(heapUsed / 1e6).toFixed(1)} MB, resident ${Math.round(rss / 1e6)} MB, ${descriptors} descriptors`;
  console.log(`One process, cycle ${samples.length - span}: ${show(middle)}`);
  console.log(`One process, cycle ${samples.length}: ${show(last)}`);
  if (span < 50) return console.log('Memory is not judged in fewer than 100 cycles.');
  if (growth > GROWTH_LIMIT) problem(`the heap grew by ${Math.round(growth)} bytes a cycle`);
  if (last.descriptors > middle.descriptors + 2) problem('file descriptors piled up');
}

const folder = mkdtempSync(join(os.tmpdir(), 'servicebox-soak-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
const [cacheFolder, temporaryFolder] = ['cache', 'tmp'].map((name) => join(folder, name));
mkdirSync(temporaryFolder);

const before = new Set(await inventory());
console.log(
  `${await engine.name()}, Node ${process.version}, ${os.availableParallelism()} cores of ${os.cpus()[0]?.model}`,
);
for (let done = 0, round = 1; done < kills; round++) {
  const apps = appsOf(round, { folder, cacheFolder, temporaryFolder });
  const share = Math.min(perRound, kills - done);
  await killMany(apps, share, random);
  await audit(apps, before);
  report((done += share));
}
if (cycles > 0) {
  await memory(temporaryFolder);
  await auditEngine(before);
}
console.log(problems.length === 0 ? 'Nothing was left.' : `${problems.length} problems.`);
process.exitCode = problems.length === 0 ? 0 : 1;
