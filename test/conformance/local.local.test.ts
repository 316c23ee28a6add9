// The parts of the lifecycle that a local program shares with a container.
import { hostProcess, localEngine, runner } from 'servicebox';
import { expect, test } from 'vitest';
import { postgres, redis } from '../../src/services/index.js';
import { globalSetup } from '../../src/testing/index.js';
import { foldersOf } from '../interpreters/places/local/leftovers.js';
import { postgresRows } from '../services/support.js';
import { rejection, testRunner } from '../support/harness.js';

const engine = localEngine();

test('sets up once, tears down twice, and sets up again', async () => {
  const box = testRunner(engine, [redis()]);
  const [first, second] = await Promise.all([box.setUp(), box.setUp()]);
  expect([second, foldersOf(process.pid).length]).toEqual([first, 1]);
  await Promise.all([box.tearDown(), box.tearDown()]);
  expect(foldersOf(process.pid)).toEqual([]);
  await box.use(async () =>
    expect((await box.control('redis').exec(['redis-cli', 'PING'])).stdout).toBe('PONG\n'),
  );
});

test('a crash fails at once, with its exit code and log, and stops its dependants from starting', async () => {
  const db = postgres({ args: ['-c', 'no_such_setting=1'] });
  const app = hostProcess({ name: 'app', dependsOn: [db], command: ['no-such-program'] });
  expect(await rejection(testRunner(engine, [app]).setUp())).toMatchObject({
    code: 'EXITED',
    service: 'postgres',
    message: expect.stringMatching(/code 1[^]*no_such_setting/),
  });
  expect(foldersOf(process.pid)).toEqual([]);
});

test('a failing init keeps its cause', async () => {
  const cause = new Error('no seed');
  const box = testRunner(engine, [redis({ init: { run: () => Promise.reject(cause) } })]);
  expect(await rejection(box.setUp())).toMatchObject({ code: 'INIT_FAILED', cause });
  expect(foldersOf(process.pid)).toEqual([]);
});

test.each([0, 100, 400, 900])('an abort after %i ms leaves nothing', async (delay) => {
  const db = postgres({ init: { run: () => new Promise(() => {}) } });
  const signal = AbortSignal.timeout(delay);
  expect((await rejection(testRunner(engine, [db, redis()]).setUp({ signal }))).code).toBe(
    'ABORTED',
  );
  expect(foldersOf(process.pid)).toEqual([]);
});

test('a runner that has attached controls the server, and its port never changes', async () => {
  const owner = testRunner(engine, [postgres()]);
  const stopSharing = await globalSetup(owner)();
  try {
    const box = runner({ app: owner.app, engine, services: [postgres()] });
    await box.use(async (all) => {
      const [{ url }, control] = [all.get('postgres'), box.control('postgres')];
      expect(foldersOf(process.pid)).toHaveLength(1);
      await control.exec(['psql'], { input: Buffer.from(`CREATE TABLE t AS SELECT 'é'`) });
      await control.pause().then(control.resume).then(control.stop);
      await expect(postgresRows(url, 'TABLE t')).rejects.toThrow('ECONNREFUSED');
      await control.start();
      expect(await postgresRows(url, 'TABLE t')).toEqual([['é']]);
      expect(await control.logs()).toMatch(/is shut down[^]*ready to accept/);
      expect(await rejection(control.exec(['no-such-program']))).toMatchObject({
        code: 'INVALID_SPEC',
      });
      expect((await rejection(control.disconnect())).message).toContain('does not work');
    });
  } finally {
    await stopSharing();
  }
});
