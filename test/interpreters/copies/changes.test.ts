import { expect, test } from 'vitest';
import { changesBetween, parseExactly } from '../../../src/interpreters/copies/changes.js';
import { isSecret, linesOf } from '../../../src/interpreters/copies/row-text.js';

test.each([
  ['30.00', 30],
  ['-0.1', -0.1],
  ['1e+300', 1e300],
  ['9007199254740991', 9007199254740991],
  ['9007199254740992', '9007199254740992'],
  ['0.12345678901234567890', '0.12345678901234567890'],
  ['1e999', '1e999'],
  ['"9007199254740993 \\" 9007199254740993"', '9007199254740993 " 9007199254740993'],
])('%s is read as %j', (text, value) =>
  expect(parseExactly(`{"a":[${text}]}`)).toEqual({ a: [value] }),
);

test('the names of secrets are told from others', () => {
  const secrets = [
    'password',
    'passwordHash',
    'API_KEY',
    'refresh_token',
    'pin',
    'client-secret',
    'otpCode',
  ];
  const others = ['name', 'passenger', 'shipping', 'hashtag', 'key', 'author'];
  expect([...secrets, ...others].filter(isSecret)).toEqual(secrets);
});

test('a report has at most eight tables', () => {
  const tables = [...'abcdefghij'].map((table) => ({
    table,
    key: [],
    added: [],
    removed: ['{"n":1}'],
  }));
  const lines = linesOf(changesBetween([], tables));
  expect(lines.slice(-3)).toEqual(['h', '  - n: 1', '… and 2 more tables']);
});
