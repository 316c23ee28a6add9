import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { fixture, isRunning, node, owner, scratch, until, watchdogsOf } from './children.js';

const pidsIn = (file: string) => readFileSync(file, 'utf8').trim().split('\n').map(Number);

async function withFamily(scenario = {}, start = owner) {
  const family = join(scratch(), 'pids');
  const child = start({ family, ...scenario });
  await child.said('up');
  const watchdogs = watchdogsOf(child.pid);
  const running = () => pidsIn(family).filter(isRunning);
  expect(running()).toHaveLength(5);
  const allGone = () =>
    until(() => expect([...running(), ...watchdogs.filter(isRunning)]).toEqual([]));
  return { ...child, family, watchdogs, running, allGone };
}

describe.concurrent('host processes are gone when their owner ends', () => {
  test.each(['SIGINT', 'SIGTERM', 'SIGHUP'] as const)(
    'by %s, after an orderly teardown',
    async (signal) => {
      const child = await withFamily({ stop: 'quick' });
      child.kill(signal);
      expect(await child.ended).toBe(signal);
      expect(child.running()).toEqual([]);
      expect(child.output()).toContain('stopping');
      await child.allGone();
    },
  );

  test.each([
    ['exit', 7],
    ['throw', 1],
    ['reject', 1],
    ['forget', 0],
  ])('by %s, with status %i', async (order, status) => {
    const child = await withFamily();
    child.tell(order);
    expect(await child.ended).toBe(status);
    expect(child.running()).toEqual([]);
    expect(child.output().includes('Error: boom')).toBe(status === 1);
    await child.allGone();
  });

  test('by SIGKILL of its group, whatever NODE_OPTIONS preloads', async () => {
    const preload = join(scratch(), 'preload.cjs');
    writeFileSync(preload, 'if (/watchdog/.test(process.argv[1])) process.exit(1)');
    const env = { NODE_OPTIONS: `--require ${JSON.stringify(preload)}` };
    const child = await withFamily({}, (scenario) => owner(scenario, { env }));
    expect(child.watchdogs).toHaveLength(1);
    process.kill(-child.pid, 'SIGKILL');
    expect(await child.ended).toBe('SIGKILL');
    await child.allGone();
  });

  test.each(['terminate', 'forget'])('in a worker thread, by %s', async (order) => {
    const inThread = (scenario: object) => node([fixture('thread.mjs'), JSON.stringify(scenario)]);
    const child = await withFamily({}, inThread);
    child.tell(order);
    await child.said('ended');
    await child.allGone();
    expect(isRunning(child.pid)).toBe(true);
  });
});

describe.concurrent('shutdown hooks', () => {
  test('leave the ending to a listener of the program', async () => {
    const child = await withFamily({ listener: 'own' });
    child.kill('SIGINT');
    await child.said('heard');
    await child.allGone();
    child.tell('exit');
    expect(await child.ended).toBe(7);
  });

  test('do not silence a listener that acts only when it is alone', async () => {
    const child = await withFamily({ listener: 'polite' });
    child.kill('SIGINT');
    await child.said('heard');
    expect(await child.ended).toBe('SIGINT');
    await child.allGone();
  });

  test('give way to a second signal', async () => {
    const child = await withFamily({ stop: 'stuck' }, (scenario) =>
      owner(scenario, { env: { SERVICEBOX_TIME_FACTOR: '10' } }),
    );
    child.kill('SIGINT');
    await child.said('stopping');
    child.kill('SIGINT');
    expect(await child.ended).toBe('SIGINT');
    await child.allGone();
  });

  test('leave no descendant whose parent the teardown had ended when the owner was killed', async () => {
    const child = await withFamily({ killedAtFirstSignal: true });
    child.tell('tearDown');
    expect(await child.ended).toBe('SIGKILL');
    await child.allGone();
  });

  test('keep the signal as the status when the program fails during teardown', async () => {
    const child = owner({ stop: 'stuck' });
    await child.said('up');
    child.kill('SIGTERM');
    await child.said('stopping');
    child.tell('throw');
    expect(await child.ended).toBe('SIGTERM');
  });

  test('do not swallow a signal that comes as the teardown ends', async () => {
    const child = owner({ stop: 'quick' });
    await child.said('up');
    child.tell('interruptAndTearDown');
    expect(await child.ended).toBe('SIGINT');
  });

  test('do not wait for ever for a teardown', async () => {
    const child = owner({ stop: 'stuck' }, { env: { SERVICEBOX_TIME_FACTOR: '0.1' } });
    await child.said('up');
    child.kill('SIGTERM');
    expect(await child.ended).toBe('SIGTERM');
  });

  test('are shared by fifty runners from two copies of the library, and go with the last', async () => {
    const child = owner({ runners: 50, stop: 'quick' });
    expect(await child.said('up')).toEqual([1, 1, 1, 1]);
    child.tell('tearDown');
    expect(await child.said('down')).toEqual([0, 0, 0, 0]);
    expect(child.output()).not.toContain('Warning');
  });

  test('and the watchdog end with tearDown', async () => {
    const child = await withFamily();
    child.tell('tearDown');
    await child.said('down');
    expect(child.running()).toEqual([]);
    await child.allGone();
  });

  test('can be turned off', async () => {
    const child = await withFamily({ shutdownHooks: false });
    expect(await child.said('up')).toEqual([0, 0, 0, 0]);
    expect(child.watchdogs).toEqual([]);
    child.tell('tearDown');
    await child.allGone();
  });
});
