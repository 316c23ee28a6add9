import fc from 'fast-check';
import { createClient, RESP_TYPES } from 'redis';
import { expect, onTestFinished, test } from 'vitest';
import { redis } from '../../../src/services/index.js';
import { expectExactResets, stepsOf } from '../exact-resets.js';
import { sharedWithLog } from '../support.js';

async function connect(url: string) {
  const client = await createClient({ url, socket: { reconnectStrategy: false } })
    .on('error', () => {})
    .connect();
  onTestFinished(() => void (client.isOpen && client.destroy()));
  const run = (line: string) => client.sendCommand<unknown>(line.split(' '));
  return { client, run };
}

const SEED = [
  'SET s1 a',
  'SET s2 b EX 9000',
  'RPUSH l1 a b',
  'XADD x1 1-1 f v',
  'XGROUP CREATE x1 g 0',
];
const CHANGES = [
  ...[
    'SET s# new',
    'SET s# a',
    'SET s# b EX 5000',
    'EXPIRE s# 2000',
    'PERSIST s#',
    'DEL s#',
    'RENAME s1 l#',
  ],
  ...['RPUSH l# c', 'LPOP l#', 'HSET h# f v', 'ZADD z# 1 m', 'SET complete #', 'FLUSHDB'],
  ...['XADD x# * f v', 'XREADGROUP GROUP g c# STREAMS x1 >', 'XACK x1 g 1-1', 'XTRIM x1 MAXLEN 0'],
];

const cache = redis({
  image: process.env.SERVICEBOX_TEST_REDIS,
  init: {
    async run({ url }) {
      const client = await createClient({ url }).connect();
      for (const line of SEED) await client.sendCommand(line.split(' '));
      await client.close();
    },
  },
});
const flagged = redis({ name: 'flagged', args: ['--requirepass', 'plum', '--databases', 19] });
const small = redis({ name: 'small', args: ['--databases', '2'] });
const { box, warnings } = sharedWithLog(cache, flagged, small);

test('a reset undoes random writes, and no database is flushed for it', async () => {
  const copy = await box.isolate(cache);
  const { client, run } = await connect(copy.url);
  const raw = client.withTypeMapping({ [RESP_TYPES.BLOB_STRING]: Buffer });
  const change = fc
    .tuple(fc.constantFrom(...CHANGES), fc.integer({ min: 1, max: 3 }))
    .map(([line, n]) => line.replace('#', `${n}`));
  let flushes = 0;
  await expectExactResets(copy, stepsOf(change), {
    runs: 60,
    apply: (line) => ((flushes += Number(line === 'FLUSHDB')), run(line).catch(() => {})),
    async dump() {
      const keys = (await client.keys('*')).sort();
      const entry = async (key: string) => [
        key,
        await raw.dump(key),
        Math.round((await client.ttl(key)) / 1000),
      ];
      return Promise.all(keys.map(entry));
    },
  });
  expect(await client.info('commandstats')).toContain(`cmdstat_flushdb:calls=${flushes},`);
  await client.close();
  await copy.release();
});

test('a blocked worker keeps waiting through a reset, and an open MULTI is ended', async () => {
  const copy = await box.isolate(cache);
  const [worker, app, careless] = await Promise.all([1, 2, 3].map(() => connect(copy.url)));
  const job = worker!.run('BLPOP jobs 0');
  await careless!.run('MULTI');
  warnings.length = 0;
  await copy.reset();
  await app!.run('RPUSH jobs one');
  expect(await job).toEqual(['jobs', 'one']);
  await copy.release();
  expect(warnings).toEqual([
    expect.stringMatching(/MULTI was left open.*1 client/),
    expect.stringMatching(/2 clients .* still connected/),
  ]);
});

test('a password and a number of databases in args are respected', async () => {
  const copy = await box.isolate(flagged);
  expect(await (await connect(copy.url)).run('ACL WHOAMI')).toBe('default');
  await expect(box.isolate(flagged)).rejects.toThrow('All 1 copies');
  await expect(box.isolate(small)).rejects.toThrow('Add --databases 274');
});

test('a reset after FLUSHALL fails, and a template of the first format gives copies', async () => {
  const lost = await box.isolate(cache);
  const { run } = await connect((await box.setUp()).get(cache).url);
  await run('FLUSHALL');
  await expect(lost.reset()).rejects.toThrow('FLUSHALL');
  for (const line of ['SELECT 17', 'SET old 1', 'SELECT 16', 'SET servicebox:v1:cursor 0'])
    await run(line);
  const copy = await box.isolate(cache);
  const app = await connect(copy.url);
  await app.run('INCR old');
  await copy.reset();
  expect(await app.run('GET old')).toBe('1');
});
