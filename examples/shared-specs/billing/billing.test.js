// The specs are linked, so they are built by the copy of servicebox in their own folder.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { signIn } from '@shop/specs';
import { configure, runner } from 'servicebox';
import { forAll } from 'servicebox/node-test';

const staff = configure(signIn, { name: 'staff', env: { REALM: 'billing' } });
const services = forAll(runner({ app: 'examples/billing', services: [signIn, staff] }));

test('a changed copy runs beside the original, on the same dependency', async () => {
  const said = async (spec) => (await fetch(services().get(spec).url)).text();
  assert.equal(await said(signIn), 'shop redis://sessions:6379\n');
  assert.equal(await said(staff), 'billing redis://sessions:6379\n');
});
