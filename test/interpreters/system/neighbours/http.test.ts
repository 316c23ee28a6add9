// Our own HTTP client, on responses that arrive in any pieces.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Channel } from '../../../../src/interpreters/system/sockets/channel.js';
import {
  readBody,
  readHead,
  requestHead,
} from '../../../../src/interpreters/system/sockets/http.js';

async function parse(text: string, size = Infinity) {
  const channel = new Channel((events) => {
    for (let at = 0; at < text.length; at += size)
      events.data(Buffer.from(text.slice(at, at + size)));
    events.end();
    return {} as never;
  });
  const head = await readHead(channel);
  let body = '';
  for await (const chunk of readBody(channel, 'GET', head)) body += chunk;
  return `${head.status} ${body}`;
}

const sized = 'HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\nhello';
const inChunks =
  'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2;a=b\r\nhe\r\n3\r\nllo\r\n0\r\nLate: 1\r\n\r\n';

test('a response reads the same wherever it is split', () =>
  fc.assert(
    fc.asyncProperty(
      fc.constantFrom(`${sized}more`, `${inChunks}more`, 'HTTP/1.0 200 OK\n\nhello'),
      fc.integer({ min: 1, max: 100 }),
      async (text, size) => void expect(await parse(text, size)).toBe('200 hello'),
    ),
    { seed: 1 },
  ));

test('a response that is cut short anywhere is an error, and so is another protocol', async () => {
  for (const text of [sized, inChunks])
    for (let end = 0; end < text.length; end++)
      await expect(parse(text.slice(0, end))).rejects.toThrow('before the response was whole');
  await expect(parse('-ERR unknown command\r\n')).rejects.toThrow('not HTTP');
});

test('a header cannot start another', () => {
  expect(() => requestHead('GET', '/', { a: 'b\r\nc: d' })).toThrow('header "a"');
});
