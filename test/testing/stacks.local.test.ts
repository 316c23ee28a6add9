import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { foldersOf } from '../interpreters/places/local/leftovers.js';
import { project, soon } from './project.js';

const stack = (workers: number) => ({
  'vitest.config.mjs': `import { servicebox } from 'servicebox/vitest/config';
    export default { plugins: [servicebox()], test: { globals: true, maxWorkers: ${workers}, pool: 'threads', testTimeout: 100000 } };`,
  'servicebox.config.mjs': `import { hostProcess, localEngine, runner } from 'servicebox'; import { redis } from 'servicebox/services';
    const cache = redis({ name: 'cache' });
    const app = hostProcess({ name: 'app', dependsOn: [cache], command: ['sleep', '600'] });
    export default runner({ app: 'test/stacks', engine: localEngine(), services: [app], env: ({ cache }) => ({ REDIS_URL: cache.url }) });`,
});

test("a worker's own runner controls that worker's server, and can still take databases", () =>
  project({
    ...stack(1),
    'a.test.mjs': `import { createClient } from 'redis'; import box from './servicebox.config.mjs';
      const connect = (url) => createClient({ url }).on('error', () => {}).connect();
      const client = await connect(process.env.REDIS_URL);
      await client.set('imported', '1');
      test('restarts', () => box.use(async (all) => {
        expect(all.get('cache').url).toBe(process.env.REDIS_URL);
        const copy = await box.isolate('cache'), other = await connect(copy.url);
        await other.set('k', 'kept');
        await box.control('cache').restart();
        expect([await (await connect(process.env.REDIS_URL)).get('imported'), await other.get('k')]).toEqual([null, 'kept']);
        await other.close();
      }));
      test('starts as before', async () => expect(await (await connect(process.env.REDIS_URL)).get('imported')).toBe('1'));`,
  }).run('vitest run'));

const parentOf = (pid: string) => {
  try {
    return readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1]!.split(' ')[1];
  } catch {
    return undefined;
  }
};
const childrenOf = (parent: unknown) =>
  readdirSync('/proc').filter((pid) => parentOf(pid) === String(parent));

test('sixteen workers get a server and an app each, and a kill of everything leaves none', async () => {
  const waits = `test('waits', () => (process.stdout.write(process.env.REDIS_URL + '\\n'), new Promise(() => {})));`;
  const files = Array.from({ length: 16 }, (_, n) => [`${n}.test.mjs`, waits]);
  const run = project({ ...stack(16), ...Object.fromEntries(files) }).start('vitest run');
  await expect.poll(() => new Set(run.output().match(/redis:\S+/g)).size, soon).toBe(16);
  const keeper = childrenOf(run.pid).find((pid) =>
    readFileSync(`/proc/${pid}/cmdline`, 'utf8').includes('keeper.js'),
  );
  const started = childrenOf(keeper);
  // Beside those is the watchdog. The shared pair is idle.
  expect(started.length).toBeGreaterThan(2 * 16);
  for (const pid of [Number(keeper), run.pid]) process.kill(pid, 'SIGKILL');
  await expect
    .poll(() => [...started.filter(parentOf), ...foldersOf(Number(keeper))], soon)
    .toEqual([]);
});
