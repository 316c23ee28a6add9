import { spawnSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { LABEL } from '../../../src/interpreters/engines/labels.js';
import { breakClaim, claimLabels } from '../../../src/interpreters/crash-cleanup/claim.js';
import { lockApp, lockName } from '../../../src/interpreters/state/kept/lock.js';
import { currentOwner } from '../../../src/interpreters/system/processes/owner.js';
import { newApp, until } from './children.js';
import { connection, resourcesOf, silent } from './engine.js';

const dead = `${currentOwner().split(':')[0]}:${spawnSync('true').pid}:1`;
const lock = (app: string, options = {}) =>
  lockApp(connection.claims, {
    app,
    run: 'r',
    signal: new AbortController().signal,
    log: silent,
    ...options,
  });
const plant = (app: string, owner: string) =>
  connection.claims.take(lockName(app), { ...claimLabels(app, 'old'), [LABEL.owner]: owner });

test('contenders who all find a dead holder still go one at a time', async () => {
  const app = newApp();
  await plant(app, dead);
  const turns: string[] = [];
  const contend = async () => {
    const unlock = await lock(app);
    turns.push('in');
    await sleep(30);
    turns.push('out');
    await unlock();
  };
  await Promise.all(Array.from({ length: 8 }, contend));
  expect(turns.join(' ')).toBe(Array(8).fill('in out').join(' '));
  expect(await resourcesOf(app)).toEqual([]);
});

test('a slow breaker, or a second unlock, never removes the next holder', async () => {
  const app = newApp();
  const stale = await plant(app, dead);
  const first = await lock(app);
  await first();
  const second = await lock(app);
  await first();
  await breakClaim(connection, lockName(app), stale);
  expect(await resourcesOf(app)).toMatchObject([{ name: lockName(app) }]);
  await second();
});

const takingClaimsBy = (take) => ({ ...connection, claims: { ...connection.claims, take } });

test('a breaker that died is broken in its turn', async () => {
  const app = newApp();
  const stale = await plant(app, dead);
  const dying = takingClaimsBy(async (name, labels) => {
    await connection.claims.take(name, { ...labels, [LABEL.owner]: dead });
    throw new Error('killed');
  });
  await expect(breakClaim(dying, lockName(app), stale)).rejects.toThrow('killed');
  expect(await resourcesOf(app)).toHaveLength(2);
  await (
    await lock(app)
  )();
  expect(await resourcesOf(app)).toEqual([]);
});

test('a waiter names the holder and can be aborted, and other apps do not wait', async () => {
  const app = newApp();
  const unlock = await lock(app);
  const [controller, info] = [new AbortController(), vi.fn()];
  const waiter = lock(app, { signal: controller.signal, log: { ...silent, info } });
  await (
    await lock(newApp())
  )();
  await until(() => expect(info.mock.calls[0][1]).toContain(`Waiting for process ${process.pid}`));
  controller.abort('enough');
  await expect(waiter).rejects.toBe('enough');
  await unlock();
  expect(await resourcesOf(app)).toEqual([]);
});

test('a holder on another machine is left alone, and the error says how to clear it', async () => {
  const app = newApp();
  const holder = await plant(app, '0123456789abcdef:1:1');
  onTestFinished(() => connection.remove('volume', lockName(app)));
  // Shortens the wait for the lock alone: requests to the engine keep their deadlines.
  const impatient = takingClaimsBy(async (name, labels) => {
    vi.unstubAllEnvs();
    return connection.claims
      .take(name, labels)
      .finally(() => vi.stubEnv('SERVICEBOX_TIME_FACTOR', '0.0002'));
  });
  const waiter = lockApp(impatient.claims, {
    app,
    run: 'r',
    signal: new AbortController().signal,
    log: silent,
  });
  await expect(waiter.finally(() => vi.unstubAllEnvs())).rejects.toThrow(
    new RegExp(`another machine[^]*docker volume rm ${lockName(app)}`),
  );
  expect(await resourcesOf(app)).toMatchObject([{ labels: holder }]);
});
