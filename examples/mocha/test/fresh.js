import assert from 'node:assert/strict';
import { afterEach, beforeEach, describe, it } from 'mocha';
import { createClient } from 'redis';
import { forEach } from 'servicebox/mocha';
import { box, cache } from '../services.js';

describe('a server for each test', () => {
  const services = forEach(box);
  let client;
  beforeEach(async () => {
    client = await createClient({ url: services().get(cache).url }).connect();
  });
  afterEach(() => client.close());

  for (const time of [1, 2]) {
    it(`starts empty, time ${time}`, async () => assert.equal(await client.incr('visits'), 1));
  }
});
