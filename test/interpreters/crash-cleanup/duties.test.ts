import { spawn } from 'node:child_process';
import { readlinkSync } from 'node:fs';
import { afterEach, expect, test } from 'vitest';
import { processTable } from '../../../src/interpreters/system/processes/table.js';
import { guardRun } from '../../../src/interpreters/crash-cleanup/guard.js';
import { isRunning, until, watchdogsOf } from './children.js';

const log = { debug() {}, info() {}, warn() {} };
const newGuard = (run: string) => guardRun({ run, tearDown: async () => {}, log });
const watchdogs = () => watchdogsOf(process.pid);

function sleeper() {
  const pid = spawn('sleep', ['300'], { detached: true, stdio: 'ignore' }).pid!;
  return { marker: 'NONE', pid, start: processTable().one(pid)!.start };
}

afterEach(() => until(() => expect(watchdogs()).toEqual([])));

test('runs share one watchdog, which holds no output and no folder of its owner', async () => {
  const guards = ['a', 'b', 'c'].map(newGuard);
  expect(watchdogs()).toEqual([]);
  const done = guards.map((guard) => guard.process({ marker: 'NONE' }));
  const [pid, ...more] = watchdogs();
  expect(more).toEqual([]);
  expect(processTable().one(pid)?.group).toBe(pid);
  if (process.platform === 'linux') {
    const held = ['fd/1', 'fd/2', 'cwd'].map((name) => readlinkSync(`/proc/${pid}/${name}`));
    expect(held).toEqual(['/dev/null', '/dev/null', '/']);
  }
  done.forEach((each) => each());
  await Promise.all(guards.map((guard) => guard.release({ clean: true })));
});

test('what a teardown could not end goes to a watchdog at once, and other runs stay', async () => {
  const [failed, other] = ['failed', 'other'].map(newGuard);
  const [left, wanted] = [sleeper(), sleeper()];
  failed.process(left);
  other.process(wanted);
  await failed.release({ clean: false });
  await until(() => expect(isRunning(left.pid)).toBe(false));
  expect(isRunning(wanted.pid)).toBe(true);
  await other.release({ clean: false });
  await until(() => expect(isRunning(wanted.pid)).toBe(false));
});

test('a watchdog that has died, or heard too much, is replaced without acting', async () => {
  const guard = newGuard('long');
  const tree = sleeper();
  const ended = guard.process(tree);
  const replaced = async (old: number) => {
    await until(() => {
      for (let i = 0; i < 60; i++) guard.process({ marker: 'NONE' })();
      expect(watchdogs()).toEqual([expect.toSatisfy((pid) => pid !== old)]);
    });
    return watchdogs()[0];
  };
  const second = await replaced(watchdogs()[0]);
  process.kill(second, 'SIGKILL');
  await replaced(second);
  expect(isRunning(tree.pid)).toBe(true);
  process.kill(tree.pid);
  ended();
  await guard.release({ clean: true });
});
