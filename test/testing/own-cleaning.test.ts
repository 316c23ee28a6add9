import { PassThrough } from 'node:stream';
import { setTimeout as pause } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { aboutOwnCleaning } from '../../src/testing/keeper/own-cleaning.js';
import { timeCleaning } from '../../src/testing/worker/cleaning.js';

async function isTimed(...writes) {
  const timer = timeCleaning();
  const socket = new PassThrough().resume();
  for (const text of writes) timer.onRequest(socket, text);
  await pause(2);
  socket.emit('data', 'answer');
  const { cleaning } = timer.lap();
  expect(socket.listenerCount('data')).toBe(0);
  return cleaning > 0;
}

test.each([
  'Q\0\0\0aTRUNCATE "a", "b" RESTART IDENTITY CASCADE\0',
  'Q\0\0\0\x20DELETE FROM a;DELETE FROM b\0',
  'P\0\0\0\x20\0DELETE FROM "public"."User" WHERE 1=1\0',
  '\x10\0\0\0\x03delete from `users`',
  'Q\0\0\0\x20DROP SCHEMA public CASCADE\0',
  '*1\r\n$7\r\nflushdb\r\n',
  '\x10dropDatabase\0\x01',
])('%j is cleaning', async (text) => expect(await isTimed(text)).toBe(true));

test.each(['Q\0\0\0\x20DELETE FROM users WHERE id = 1\0', 'Q\0\0\0\x20SELECT truncated FROM a\0'])(
  '%j is none',
  async (text) => expect(await isTimed(text)).toBe(false),
);

test('a request may take several writes', async () => {
  expect(await isTimed('P\0\0\0\x20\0TRUNCATE a\0', 'B\0\0\0\x0c', 'S\0\0\0\x04')).toBe(true);
});

test('the answer to the next request does not count', () => {
  const timer = timeCleaning();
  const socket = new PassThrough();
  timer.onRequest(socket, 'TRUNCATE a');
  socket.emit('data', 'answer');
  timer.onRequest(socket, 'SELECT 1');
  expect(socket.listenerCount('data')).toBe(0);
  expect(socket.readableFlowing).toBe(null);
});

test('only a real share of the run gets a line', () => {
  expect(aboutOwnCleaning({ total: 10_000, cleaning: 4500 })).toMatch(/4\.5 s, or 45% .* can go/);
  expect(aboutOwnCleaning({ total: 1000, cleaning: 900 })).toBeUndefined();
  expect(aboutOwnCleaning({ total: 100_000, cleaning: 5000 })).toBeUndefined();
});
