// Shows how time grows with the number of services, and memory with the size of a log.
//
//   npm run bench:growth
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { fromCompose } from '../dist/compose.js';
import { memoryEngine, ready, runner, service } from '../dist/index.js';
import { cell, summary, table } from './statistics.js';

const app = 'servicebox/bench';
const image = 'busybox:1.37';
const web = { image, ports: { http: 80 }, command: ['httpd', '-f', '-p', '80'] };

/** `above` picks the dependencies of the next service from those so far. */
function graph(size, above) {
  const services = [];
  for (let n = 0; n < size; n++)
    services.push(service({ name: `s${n}`, containers: [web], dependsOn: above(services) }));
  return services;
}

const upAndDown = (services, engine) => runner({ app, services, engine }).use(() => {});

async function logs(megabytes) {
  const line = 'x'.repeat(999);
  const script = `yes ${line} | head -n ${megabytes * 1000}; echo ready; exec sleep 600`;
  const loud = service({
    name: 'loud',
    containers: [{ image, command: ['sh', '-c', script] }],
    ready: ready.log('ready', { timeout: 600_000 }),
  });
  const box = runner({ app, services: [loud] });
  await box.use(() => box.control(loud).logs());
}

async function composeImport(size) {
  const folder = mkdtempSync(join(tmpdir(), 'servicebox-bench-'));
  const services = Array.from(
    { length: size },
    (_, n) => `  s${n}:\n    <<: *web\n    depends_on: [${n > 0 ? `s${n - 1}` : ''}]\n`,
  );
  const head = `x-web: &web { image: ${image}, ports: ['80'], environment: { A: '\${A:-a}' } }`;
  writeFileSync(join(folder, 'compose.yaml'), `${head}\nservices:\n${services.join('')}`);
  await fromCompose(folder).finally(() => rmSync(folder, { recursive: true }));
}

const CASES = {
  'Containers up and down': [(size) => upAndDown(graph(size, () => [])), 5, 50],
  'Memory engine, a chain': [
    (size) =>
      upAndDown(
        graph(size, (all) => all.slice(-1)),
        memoryEngine(),
      ),
    100,
    1000,
  ],
  'Memory engine, a fan': [
    (size) =>
      upAndDown(
        graph(size, (all) => all.slice(0, 1)),
        memoryEngine(),
      ),
    100,
    1000,
  ],
  'Compose services imported': [composeImport, 100, 1000],
  'MB of log, through `ready.log` and `logs()`': [logs, 100, 1000],
};

const [chosen, chosenSize] = process.argv.slice(2);
if (chosen) {
  const began = performance.now();
  await CASES[chosen][0](Number(chosenSize));
  console.log(JSON.stringify([performance.now() - began, process.resourceUsage().maxRSS / 1024]));
} else {
  const sample = (...args) =>
    JSON.parse(
      execFileSync(process.execPath, [fileURLToPath(import.meta.url), ...args], {
        env: { ...process.env, SERVICEBOX_LOG: 'silent' },
      }),
    );
  const rows = Object.entries(CASES).flatMap(([title, [, ...sizes]]) =>
    sizes.map((size) => {
      console.error(`${title}: ${size}`);
      const samples = [1, 2, 3].map(() => sample(title, String(size)));
      return [title, size, ...[0, 1].map((n) => cell(summary(samples.map((each) => each[n]))))];
    }),
  );
  console.log(table(['Work', 'Size', 'Milliseconds', 'Peak memory, MB'], rows));
}
