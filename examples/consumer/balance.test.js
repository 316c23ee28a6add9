import assert from 'node:assert/strict';
import { test } from 'node:test';
import { runner } from 'servicebox';
import { forAll } from 'servicebox/node-test';
import { redis } from 'servicebox/services';
import { readBalance } from './balance.js';

const store = redis();
const box = runner({ app: 'examples/consumer', services: [store] });
forAll(box);

test('a read gives up on a network that has stalled', async () => {
  const link = await box.proxy(store);
  link.stall();
  await assert.rejects(readBalance(link.url, { timeout: 100, retries: 1 }), /No answer in 100 ms/);
});

test('a read is tried again after the network was cut', async () => {
  await box.control(store).exec(['redis-cli', 'set', 'balance', '30']);
  const link = await box.proxy(store);
  link.cut();
  const failures = [];
  const onRetry = (error) => {
    failures.push(error);
    link.heal();
  };
  assert.equal(await readBalance(link.url, { timeout: 10_000, retries: 3, onRetry }), 30);
  assert.equal(failures.length, 1);
});
