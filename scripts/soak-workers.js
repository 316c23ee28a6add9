// Kills runs whose workers have servers and apps of their own, and checks that nothing is left and
// that no test saw wrong data. It needs Linux. SERVICEBOX_ENGINE=local takes the local engine.
//   node scripts/soak-workers.js [KILLS] [KIND…]
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

const [kills = '200', ...named] = process.argv.slice(2);
const kinds = named.length > 0 ? named : ['postgres', 'mariadb', 'mongo', 'redis'];
const stacks = kinds.flatMap((kind) => ['server', 'database'].map((isolate) => [kind, isolate]));
const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const appOf = (stack) => `soak-${process.pid}-${stack.join('-')}`;
const cli = (...words) =>
  execFileSync(process.execPath, [here('../dist/cli.js'), ...words], { encoding: 'utf8' });
const read = (path) => {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return '';
  }
};
const orphanedMemory = () =>
  read('/proc/sysvipc/shm')
    .split('\n')
    .filter((line) => line.trim().split(/\s+/)[6] === '0').length;

const tally = { kills: 0, checks: 0, problems: 0 };
const problem = (text) => (tally.problems++, console.log(text));

/** What a run has left on this machine. Its processes carry its mark, or work in its folders. */
function leftBy(pid, mark) {
  const isOwn = (name) => new RegExp(`^servicebox-.*_${pid}_`).test(name);
  const processes = readdirSync('/proc').filter((each) =>
    read(`/proc/${each}/environ`).includes(mark),
  );
  return [
    ...processes,
    ...[tmpdir(), '/dev/shm'].flatMap((each) => readdirSync(each)).filter(isOwn),
  ];
}

/** Ends a run after so many milliseconds, or at its sixth check. Resolves with how long it lived. */
async function kill(stack, delay, signal) {
  const mark = `run ${process.pid}/${++tally.kills}/`;
  const env = { ...process.env, SOAK_MARK: mark, SERVICEBOX_LOG: 'silent' };
  const options = { env, stdio: ['ignore', 'pipe', 'inherit'] };
  const child = spawn(process.execPath, [here('soak/lender.js'), appOf(stack), ...stack], options);
  const [start, closed] = [performance.now(), once(child, 'close')];
  let output = '';
  const checked = new Promise((resolve) =>
    child.stdout.on('data', (text) => (output += text).length > 15 && resolve()),
  );
  const endedAlone = await Promise.race([closed, delay === undefined ? checked : sleep(delay)]);
  const lived = performance.now() - start;
  child.kill(signal);
  await closed;
  tally.checks += output.split('ok').length - 1;
  if (endedAlone || output.includes('WRONG'))
    problem(`${stack}: ${/WRONG.*/.exec(output) ?? 'ended by itself'}`);
  for (const end = Date.now() + 60_000; leftBy(child.pid, mark).length > 0; await sleep(100))
    if (Date.now() > end) return problem(`${stack} left ${leftBy(child.pid, mark)}`);
  return lived;
}

const memoryBefore = orphanedMemory();
await Promise.all(
  [0, 1].map(async (lane) => {
    const own = stacks.filter((_, n) => n % 2 === (lane + (n >> 1)) % 2);
    const lives = new Map();
    for (let round = 0; tally.kills < Number(kills); round++) {
      const [stack, turn] = [own[round % own.length], Math.floor(round / own.length)];
      // The first two runs of a stack fill its cache and measure its life. The golden ratio spreads the rest.
      const delay = turn < 2 ? undefined : ((turn * 0.618) % 1) * 1.3 * lives.get(stack);
      const lived = await kill(stack, delay, turn % 4 === 3 ? 'SIGTERM' : 'SIGKILL');
      if (turn < 2) lives.set(stack, lived);
      if (tally.kills % 100 === 0) console.log(tally);
    }
  }),
);
for (const stack of stacks) {
  const { removed } = JSON.parse(cli('prune', '--json', '--app', appOf(stack)));
  const left = removed.filter(({ type }) => type !== 'image' && type !== 'cache file');
  if (left.length > 0) problem(`${stack} left ${left.map(({ name }) => name)}`);
}
if (orphanedMemory() > memoryBefore) problem('Shared memory was left.');
console.log(tally);
process.exitCode = tally.problems === 0 ? 0 : 1;
