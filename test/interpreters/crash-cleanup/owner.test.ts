import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { expect, onTestFinished, test, vi } from 'vitest';
import { processTable } from '../../../src/interpreters/system/processes/table.js';
import { currentOwner, isDead, judge } from '../../../src/interpreters/system/processes/owner.js';
import { until } from './children.js';

const [machine] = currentOwner().split(':');
const ownerOf = (pid: number) => `${machine}:${pid}:${processTable().one(pid)!.start}`;
const freePid = () => spawnSync('true').pid;

test('this process is alive', () => {
  expect(currentOwner()).toBe(ownerOf(process.pid));
  expect(judge(currentOwner())).toEqual({ state: 'alive', pid: process.pid });
});

test('a process is alive while it runs or is stopped, and dead after', async () => {
  const child = spawn('sleep', ['300']);
  const owner = ownerOf(child.pid!);
  expect(judge(owner).state).toBe('alive');
  child.kill('SIGSTOP');
  expect(judge(owner).state).toBe('alive');
  child.kill('SIGKILL');
  await once(child, 'exit');
  expect(isDead(owner)).toBe(true);
});

test('a zombie is dead', async () => {
  const parent = spawn('sh', ['-c', 'sleep 1 & echo $!; exec sleep 300']);
  onTestFinished(() => void parent.kill());
  const pid = Number(await once(parent.stdout, 'data'));
  await until(() => expect(processTable().one(pid)?.zombie).toBe(true));
  expect(isDead(ownerOf(pid))).toBe(true);
});

test('an owner whose pid now belongs to a later process is dead', () => {
  expect(isDead(`${machine}:${process.pid}:${processTable().one(process.pid)!.start - 1}`)).toBe(
    true,
  );
});

test('a process that is hidden from us is not dead', () => {
  const pid = freePid();
  const refusal = Object.assign(new Error('kill EPERM'), { code: 'EPERM' });
  const kill = vi.spyOn(process, 'kill').mockImplementation(() => {
    throw refusal;
  });
  onTestFinished(() => kill.mockRestore());
  expect(judge(`${machine}:${pid}:1`).state).toBe('unknown');
});

test.each([
  ['on another machine', `0123456789abcdef:${freePid()}:1`],
  ['without a start time, whose pid is in use', `${machine}:${process.ppid}:`],
  ['that is empty', ''],
  ['that names a group', `${machine}:-5:1`],
  ['with pid 0', `${machine}:0:1`],
  ['with an impossible pid', `${machine}:99999999999999:1`],
  ['in a longer format', `${machine}:${freePid()}:1:2`],
])('an owner %s cannot be judged', (_, owner) => {
  expect(judge(owner)).toEqual({ state: 'unknown' });
});
