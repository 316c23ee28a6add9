import assert from 'node:assert/strict';
import { test } from 'node:test';
import { signIn } from '@shop/specs';
import { runner } from 'servicebox';
import { forAll } from 'servicebox/node-test';

const services = forAll(runner({ app: 'examples/orders', services: [signIn] }));

test('the shared service comes with its dependency', async () => {
  const response = await fetch(services().get(signIn).url);
  assert.equal(await response.text(), 'shop redis://sessions:6379\n');
});
