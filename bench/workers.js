// The time until four workers have their copies, with a database each and with a server each, and the
// memory of one such server. Each sample is a new process, and the cache is filled.
//   npm run bench:workers -- [KIND…]
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { dockerEngine, localEngine, runner } from '../dist/index.js';
import * as services from '../dist/services.js';
import { summary, table } from './statistics.js';
import { migrate } from './workload.js';

const [ROUNDS, WORKERS] = [5, 4];
const ENGINES = { local: localEngine, docker: dockerEngine };

/** The megabytes that the machine's servers of a kind hold, each with its share of shared pages. */
function memoryOf(kind) {
  const sizes = readdirSync('/proc').map((pid) => {
    try {
      if (!readFileSync(`/proc/${pid}/comm`, 'utf8').startsWith(kind)) return 0;
      return Number(/^Pss:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/smaps_rollup`, 'utf8'))[1]);
    } catch {
      return 0;
    }
  });
  return sizes.reduce((sum, size) => sum + size) / 1024;
}

async function sample(kind, engine, isolate) {
  const init = kind === 'postgres' ? { key: ['1'], run: ({ url }) => migrate(url) } : undefined;
  const db = services[kind]({ isolate, init });
  const box = runner({
    app: 'bench/workers',
    services: [db],
    engine: ENGINES[engine](),
    cache: true,
  });
  const start = performance.now();
  await box.use(async () => {
    const before = memoryOf(kind);
    await Promise.all(Array.from({ length: WORKERS }, async () => (await box.isolate(db)).reset()));
    const time = performance.now() - start;
    console.log(JSON.stringify({ time, memory: (memoryOf(kind) - before) / WORKERS }));
  });
}

const words = process.argv.slice(2);
if (words[0] === '--sample') await sample(...words.slice(1));
else {
  const env = { ...process.env, SERVICEBOX_LOG: 'warn' };
  const run = (...args) =>
    JSON.parse(execFileSync(process.execPath, [process.argv[1], '--sample', ...args], { env }));
  const rows = (words.length > 0 ? words : ['postgres', 'redis']).flatMap((kind) =>
    Object.keys(ENGINES).map((engine) => {
      const [, ...rounds] = Array.from({ length: ROUNDS + 1 }, () =>
        ['database', 'server'].map((isolate) => run(kind, engine, isolate)),
      );
      const median = (column, key) => summary(rounds.map((round) => round[column][key])).median;
      const [databases, servers] = [median(0, 'time'), median(1, 'time')];
      const figures = [databases, servers, median(1, 'memory')].map((each) => each.toFixed(0));
      return [`${kind}, ${engine}`, ...figures, (servers / databases).toFixed(2)];
    }),
  );
  console.log(table(['Server', 'Databases, ms', 'Servers, ms', 'MB for each', 'Ratio'], rows));
}
