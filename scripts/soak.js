// Ends many runs at random moments, and checks that nothing is left and that memory stays flat.
// It needs an engine that nothing else uses meanwhile, at DOCKER_HOST or the default socket.
//   node scripts/soak.js [--cycles 200] [--processes 16] [--seed 1]
import { fork } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import os from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { drained, engineName, processes, resources } from './soak/observe.js';

const option = (value) => ({ type: 'string', default: value });
const { values } = parseArgs({
  options: { cycles: option('200'), processes: option('16'), seed: option('1') },
});
for (const [name, value] of Object.entries(values)) {
  if (/^[1-9]\d*$/.test(value)) continue;
  console.error(`--${name} must be a whole number above 0, not "${value}".`);
  process.exit(2);
}
const [cycles, crowd] = [Number(values.cycles), Number(values.processes)];

/** Bytes by which the heap may grow in a cycle. Compiled code accounts for some. */
const GROWTH_LIMIT = 8192;
const ENDINGS = ['SIGKILL', 'SIGKILL', 'group', 'group', 'SIGINT', 'SIGTERM', 'watchdog too'];
// How long the host processes sleep, which tells them from all others.
const tag = `3600.${process.pid}`;
const problems = [];
const loads = [];

let draws = 0;
const random = () =>
  createHash('sha256').update(`${values.seed} ${draws++}`).digest().readUInt32BE() / 2 ** 32;
const quantile = (numbers, share) =>
  numbers.toSorted((a, b) => a - b)[Math.ceil(numbers.length * share) - 1];

function problem(text) {
  problems.push(text);
  console.error(`PROBLEM ${text}`);
}

function start(app, mode, count = 1) {
  const child = fork(new URL('soak/worker.js', import.meta.url), [app, tag, mode, count], {
    detached: true,
    execArgv: ['--expose-gc'],
    env: { SERVICEBOX_LOG: 'warn', ...process.env },
  });
  const ended = once(child, 'exit').then(([code, signal]) => code ?? signal);
  const reached = (name) =>
    new Promise((resolve) => child.on('message', ({ event }) => event === name && resolve()));
  const [starting, up] = ['starting', 'up'].map((name) => Promise.race([reached(name), ended]));
  return { child, ended, starting, up };
}

async function expectStatus(what, { ended }, expected) {
  const status = await ended;
  if (status !== expected) problem(`${what} ended with ${status}, not ${expected}`);
}

async function randomEndings() {
  const times = { 'during setUp': [], 'after setUp': [] };
  const counts = {};
  let setUpTime;
  for (let cycle = 1; cycle <= cycles; cycle++) {
    const app = `soak/${process.pid}-${cycle}`;
    const ending = ENDINGS[Math.floor(random() * ENDINGS.length)];
    // Only a watchdog can end host processes after SIGKILL.
    const run = start(app, ending === 'watchdog too' ? 'hold-containers' : 'hold');
    const { pid } = run.child;
    await run.starting;
    const began = performance.now();
    const moment = random() * 1.4 * (setUpTime ?? 0);
    const isUp = await Promise.race([
      run.up.then(() => true),
      sleep(setUpTime ? moment : 600_000, false, { ref: false }),
    ]);
    if (isUp) setUpTime = performance.now() - began;

    if (ending === 'watchdog too') {
      run.child.kill('SIGSTOP');
      for (const each of processes(tag)) {
        if (each.isWatchdog && each.parent === pid) process.kill(each.pid, 'SIGKILL');
      }
    }
    const signal = ending.startsWith('SIG') ? ending : 'SIGKILL';
    const killed = performance.now();
    if (run.child.exitCode === null) process.kill(ending === 'group' ? -pid : pid, signal);
    await expectStatus(`cycle ${cycle}`, run, signal);
    if (ending === 'watchdog too')
      await expectStatus(`the sweep of cycle ${cycle}`, start(app, 'cycle'), 0);

    const left = await drained(() => resources(app));
    let emptyAt = performance.now();
    // A create that was in flight may yet appear, for as long as a watchdog is at work.
    await drained(
      async () => {
        if ((await resources(app)).length > 0) emptyAt = performance.now() + 100;
        return processes(tag);
      },
      { interval: 100 },
    );
    if (left.length > 0) problem(`cycle ${cycle} (${ending}) left ${left.join(', ')}`);
    if (ending === 'SIGKILL' || ending === 'group') {
      times[isUp ? 'after setUp' : 'during setUp'].push(emptyAt - killed);
    }
    counts[ending] = (counts[ending] ?? 0) + 1;
    loads.push(os.loadavg()[0]);
    if (cycle % 20 === 0) console.error(`${cycle} of ${cycles} cycles`);
  }
  console.log(
    `Endings: ${Object.entries(counts)
      .map((entry) => entry.join(' '))
      .join(', ')}`,
  );
  for (const [when, list] of Object.entries(times)) {
    if (list.length === 0) continue;
    const [median, p95, most] = [0.5, 0.95, 1].map((share) => Math.round(quantile(list, share)));
    console.log(
      `SIGKILL ${when} to an empty engine: ${list.length} kills, median ${median} ms, 95th percentile ${p95} ms, longest ${most} ms`,
    );
  }
}

async function sharedEngine() {
  const app = `soak/${process.pid}-shared`;
  const runs = Array.from({ length: crowd }, async (_, index) => {
    const doomed = index % 4 === 3;
    const delay = random() * 1000 * crowd;
    const run = doomed ? start(app, 'hold') : start(app, 'cycle', 3);
    if (doomed) await run.starting.then(() => sleep(delay)).then(() => run.child.kill('SIGKILL'));
    await expectStatus(`process ${index + 1} of ${crowd}`, run, doomed ? 'SIGKILL' : 0);
  });
  await Promise.all(runs);
  console.log(
    `Shared engine: ${crowd} processes of one app, ${Math.floor(crowd / 4)} of them killed`,
  );
}

async function memory() {
  const run = start(`soak/${process.pid}-memory`, 'measure', cycles);
  const samples = [];
  run.child.on('message', (message) => message.event === 'memory' && samples.push(message));
  await expectStatus('the long-lived process', run, 0);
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

const before = new Set(await resources());
console.log(
  `${await engineName()}, Node ${process.version}, ${os.availableParallelism()} cores of ${os.cpus()[0]?.model}`,
);
await randomEndings();
await sharedEngine();
await memory();

const strays = await drained(() => processes(tag), { interval: 500 });
const left = (await resources()).filter((name) => !before.has(name));
for (const each of [...left, ...strays.map(({ line }) => `process ${line}`)])
  problem(`left: ${each}`);
console.log(`Load average during the endings: median ${quantile(loads, 0.5).toFixed(1)}`);
console.log(problems.length === 0 ? 'Nothing was left.' : `${problems.length} problems.`);
process.exitCode = problems.length === 0 ? 0 : 1;
