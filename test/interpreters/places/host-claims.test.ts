import { spawnSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { rmSync, writeFileSync } from 'node:fs';
import { hostProcess, memoryEngine, runner } from 'servicebox';
import { expect, onTestFinished, test, vi } from 'vitest';
import { claimFreeName, tryToClaim } from '../../../src/interpreters/places/host/claims.js';
import { ownerOf } from '../../../src/interpreters/system/processes/owner.js';
import { processTable } from '../../../src/interpreters/system/processes/table.js';
import { rejection } from '../../support/harness.js';

test.each([
  ['a live process', process.ppid, { holder: process.ppid }],
  ['a dead one', spawnSync('true').pid, { name: 'web' }],
])('a name that %s has claimed', (_, pid, expected) => {
  const folder = randomUUID();
  const own = claimFreeName(folder, 'web');
  own.release();
  const owner = ownerOf(pid, processTable().one(pid)?.start ?? 1).replaceAll(':', '_');
  const theirs = own.file.replace(/\w+$/, owner);
  writeFileSync(theirs, '');
  onTestFinished(() => (rmSync(theirs), own.release()));
  expect(tryToClaim(folder, 'web')).toMatchObject(expected);
});

test('a run builds only when no other run uses that build', async () => {
  const web = hostProcess({
    name: `web-${process.pid}`,
    build: [process.execPath, '-e', ''],
    command: [process.execPath, '-e', 'setInterval(() => {}, 1000)'],
    ready: () => true,
  });
  const warn = vi.fn();
  const logger = { debug() {}, info() {}, warn, error() {} };
  function newRunner() {
    const box = runner({ app: 'builds', engine: memoryEngine(), services: [web], logger });
    onTestFinished(() => box.tearDown());
    return box;
  }
  const first = newRunner();
  await first.setUp();
  const events: string[] = [];
  const second = newRunner()
    .setUp()
    .then(() => events.push('second is up'));
  await vi.waitFor(() => expect(warn.mock.calls[0]?.[1]).toContain('Waiting for process'), 60_000);
  await first.tearDown();
  events.push('first is down');
  await second;
  expect(events).toEqual(['first is down', 'second is up']);

  warn.mockImplementation(() => vi.stubEnv('SERVICEBOX_TIME_FACTOR', '0.0001'));
  const error = await rejection(newRunner().setUp()).finally(() => vi.unstubAllEnvs());
  expect(error).toMatchObject({
    code: 'NOT_READY',
    message: expect.stringMatching(/another checkout/),
  });
});
