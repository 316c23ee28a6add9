import assert from 'node:assert/strict';
import { after, before, describe, it } from 'mocha';
import { createClient } from 'redis';
import { forAll } from 'servicebox/mocha';
import { box, cache } from '../services.js';

describe('visits', () => {
  const services = forAll(box);
  let client;
  before(async () => (client = await createClient({ url: services().get(cache).url }).connect()));
  after(() => client.close());

  it('are counted', async () => {
    await client.incr('visits');
    assert.equal(await client.incr('visits'), 2);
  });
});
