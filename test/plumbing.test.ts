import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { quoteForShell, withoutByteOrderMark } from '../src/algebra/text.js';
import { jsonLine, jsonLineReader, parseJsonLines } from '../src/json-lines.js';

test.skipIf(process.platform === 'win32')('a shell reads a quoted word as it was', () => {
  const words = ['', "it's", "''", '$HOME `id` "a" \\ *', 'two\nlines'];
  const script = `printf '%s\\0' ${words.map(quoteForShell).join(' ')}`;
  const printed = execFileSync('sh', ['-c', script], { encoding: 'utf8' });
  expect(printed.split('\0')).toEqual([...words, '']);
});

test('only a mark at the start of a text is dropped', () => {
  expect(withoutByteOrderMark('\uFEFFa\uFEFF')).toBe('a\uFEFF');
});

test('messages arrive whole, wherever their text is cut', () => {
  const sent = [{ text: 'a\nb\u2028c' }, null, [1]];
  const text = sent.map(jsonLine).join('');
  for (let cut = 0; cut <= text.length; cut++) {
    const received = [];
    const read = jsonLineReader((message) => received.push(message));
    read(text.slice(0, cut));
    read(text.slice(cut));
    expect(received).toEqual(sent);
  }
});

test('a line that is not JSON throws, unless the reader asks for it', () => {
  const text = '1\r\n\n{"cut\n2';
  const others = [];
  expect(parseJsonLines(text, (line) => others.push(line))).toEqual([1, 2]);
  expect(others).toEqual(['{"cut']);
  expect(() => parseJsonLines(text)).toThrow(SyntaxError);
});
