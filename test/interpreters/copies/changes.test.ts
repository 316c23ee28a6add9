import { expect, test } from 'vitest';
import { changesBetween, parseExactly } from '../../../src/interpreters/copies/changes.js';
import { hiding, isSecret, secretValuesIn } from '../../../src/algebra/secret-names.js';
import { linesOf } from '../../../src/interpreters/copies/row-text.js';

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

test('a value of many quotes or zeros is read whole', () => {
  const quotes = '"'.repeat(1e7);
  const number = `1${'0'.repeat(5e5)}1`;
  const row = parseExactly(`{"a":${JSON.stringify(quotes)},"b":${number}}`);
  expect([row.a === quotes, row.b === number]).toEqual([true, true]);
});

test('the values of secret variables are hidden, however they are quoted', () => {
  const env = { STRIPE_KEY: 'sk"live/1', API_TOKEN: 'true', PWD: '/home/ada', USER: 'lovelace' };
  const hide = hiding(secretValuesIn(env));
  expect(hide('sk"live/1 sk\\"live/1 sk%22live%2F1 true /home/ada lovelace')).toBe(
    '*** *** *** true /home/ada lovelace',
  );
});
