import { createClient } from 'redis';
import { expect, test } from 'vitest';
import { redis } from '../../../src/services/index.js';
import { redisIsolation } from '../../../src/services/redis/isolation.js';
import { AWKWARD, hookContextOf, shared } from '../support.js';

async function call(url: string, ...commands: (string | Buffer)[][]) {
  const client = await createClient({ url }).connect();
  let reply;
  for (const command of commands) reply = await client.sendCommand(command);
  await client.close();
  return reply;
}

const COPIES = 4;
const binary = Buffer.from([0, 255, 13, 10]);
const cache = redis({
  image: process.env.SERVICEBOX_TEST_REDIS,
  password: AWKWARD,
  copies: COPIES,
  init: {
    run: ({ url }) =>
      call(
        url,
        ['SET', 'name', 'seed'],
        ['SETEX', 'brief', '9000', '1'],
        ['RPUSH', binary, 'a', 'b'],
      ),
  },
});
const durable = redis({ name: 'durable', image: 'redis:7.4.11-alpine', durable: true });
const box = shared(cache, durable);

test('a copy has the keys that init left, and shares nothing', async () => {
  const original = (await box.setUp()).get(cache);
  await call(original.url, ['SET', 'name', 'late']);
  const [copy, other] = await Promise.all([box.isolate(cache), box.isolate(cache)]);
  await call(other.url, ['FLUSHDB']);
  expect(await call(copy.url, ['GET', 'name'])).toBe('seed');
  expect(await call(copy.url, ['LRANGE', binary, '0', '-1'])).toEqual(['a', 'b']);
  expect(await call(copy.url, ['TTL', 'brief'])).toBeGreaterThan(0);
  await Promise.all([copy.release(), other.release()]);
  expect(await call(copy.url, ['DBSIZE'])).toBe(0);
  expect(await call(original.url, ['GET', 'name'])).toBe('late');
});

test('claims over separate connections never get one database, and the surplus is told why', async () => {
  const context = await hookContextOf(box, cache);
  const { signal } = context;
  const claims = await Promise.all(
    Array.from({ length: 10 }, async (_, i) => {
      const isolator = await redisIsolation(COPIES).open(context);
      const copy = await Promise.resolve(isolator.create(`c${i}`, signal)).catch((error) => error);
      return { isolator, id: `c${i}`, copy };
    }),
  );
  const won = claims.filter(({ copy }) => copy.url);
  expect(won.map(({ copy }) => copy.database).sort()).toEqual([18, 19, 20, 21]);
  await expect(box.isolate(cache)).rejects.toThrow(/All 4 copies are in use.*option copies/);
  for (const { isolator, id, copy } of won) await isolator.drop(id, copy, []);
  for (const { isolator } of claims) isolator.close?.();
});

test('a database that still has a client is not given out again', async () => {
  const first = await box.isolate(cache);
  const straggler = await createClient({ url: first.url }).connect();
  await first.release();
  for (let i = 0; i < COPIES * 2; i++) {
    const copy = await box.isolate(cache);
    expect(copy.database).not.toBe(first.database);
    await copy.release();
  }
  await straggler.close();
});

test('durable data survives a restart', async () => {
  const { url } = (await box.setUp()).get(durable);
  await call(url, ['SET', 'name', 'kept']);
  await box.control(durable).restart();
  expect(await call(url, ['GET', 'name'])).toBe('kept');
});

test('after FLUSHALL there is an explanation, not an empty copy', async () => {
  await call((await box.setUp()).get(durable).url, ['FLUSHALL']);
  await expect(box.isolate(durable)).rejects.toThrow(/FLUSHALL.*FLUSHDB/);
});
