// Runs each example's tests many times in a row on a busy machine. None may fail, warn or leave anything.
//   npm run soak:examples -- [--runs 50] [EXAMPLE...]
// Two examples run for each core. A lane that has no example left spins, so the load lasts to the end.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import os from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { parseArgs } from 'node:util';
import { Worker } from 'node:worker_threads';
import { auditEngine, inventory } from './soak/audit.js';
import { engine } from './soak/observe.js';
import { OURS, problem, problems } from './soak/workers.js';

const { EXAMPLES_FOLDER } = process.env;
/** Cache entries and built images are meant to stay. */
const KEPT_IMAGE = /^image .*servicebox-(cache\/|build:)/;
const WARNING = /^\[servicebox\].*|did not exit/m;
const TIME_LIMIT = 600_000;

function refuse(reason) {
  console.error(reason);
  process.exit(2);
}

/** The projects with tests in a folder and below it. */
function projectsIn(folder) {
  const manifest = join(EXAMPLES_FOLDER, folder, 'package.json');
  if (existsSync(manifest)) return JSON.parse(readFileSync(manifest)).scripts?.test ? [folder] : [];
  return readdirSync(join(EXAMPLES_FOLDER, folder), { withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .flatMap(({ name }) => projectsIn(join(folder, name)));
}

if (!EXAMPLES_FOLDER) refuse('Run "npm run soak:examples".');
const { values, positionals } = parseArgs({
  options: { runs: { type: 'string', default: '50' } },
  allowPositionals: true,
});
if (!/^[1-9]\d*$/.test(values.runs))
  refuse(`--runs must be a whole number of 1 or more, not "${values.runs}".`);
const known = projectsIn('.');
for (const name of positionals)
  if (!known.includes(name)) refuse(`"${name}" is none of ${known.join(', ')}.`);
const waiting = positionals.length > 0 ? positionals : known;

async function runOnce(name, run) {
  const inherited = Object.entries(process.env).filter(([key]) => !key.startsWith('npm_'));
  const ours = { NO_COLOR: '1', SERVICEBOX_LOG: 'warn', SOAK_WORKER: OURS };
  const child = spawn('sh', ['-c', 'exec npm test 2>&1'], {
    cwd: join(EXAMPLES_FOLDER, name),
    env: { ...Object.fromEntries(inherited), ...ours },
    stdio: ['ignore', 'pipe', 'inherit'],
    timeout: TIME_LIMIT,
  });
  const [output, [code, signal]] = await Promise.all([text(child.stdout), once(child, 'exit')]);
  if (code !== 0) problem(`Run ${run} of ${name} ended with ${code ?? signal}.\n${output}`);
  else if (WARNING.test(output)) problem(`Run ${run} of ${name} warned.\n${output}`);
}

const loads = [];
async function lane() {
  for (let name; (name = waiting.shift());) {
    const began = performance.now();
    for (let run = 1; run <= Number(values.runs); run++) {
      await runOnce(name, run);
      loads.push(os.loadavg()[0]);
    }
    console.log(
      `${name}: ${values.runs} runs in ${Math.round((performance.now() - began) / 1000)} s`,
    );
  }
  return new Worker('for (;;);', { eval: true });
}

const cores = os.availableParallelism();
const before = new Set(await inventory());
console.log(`${await engine.name()}, Node ${process.version}, ${cores} cores`);
const spinners = await Promise.all(Array.from({ length: 2 * cores }, lane));
await Promise.all(spinners.map((spinner) => spinner.terminate()));
for (const each of await inventory()) if (KEPT_IMAGE.test(each)) before.add(each);
await auditEngine(before);

const load = loads.toSorted((a, b) => a - b)[loads.length >> 1];
console.log(
  `${loads.length} runs at a median load of ${load.toFixed(1)}, ${problems.length} problems.`,
);
process.exitCode = problems.length === 0 ? 0 : 1;
