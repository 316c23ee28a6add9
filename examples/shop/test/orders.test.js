// It knows nothing of servicebox: the address comes from the environment.
import assert from 'node:assert/strict';
import { test } from 'node:test';

const orders = `http://${process.env.FRONT_HOST}:${process.env.FRONT_HOSTPORT_FOR_80}/api/orders`;

test('an order goes through nginx and the app into the migrated database', async () => {
  const placed = await fetch(orders, { method: 'POST', body: JSON.stringify({ item: 'teapot' }) });
  assert.equal(placed.status, 201);
  assert.deepEqual(await (await fetch(orders)).json(), [{ id: 1, item: 'teapot' }]);
});
