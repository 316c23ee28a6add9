import { expect, test } from 'vitest';
import { appEnvOf } from '../../../src/interpreters/runner/app-env.js';
import { thrown } from '../../support/harness.js';

const services = { db: { url: 'postgres://db', port: 5432 } };

test('env gives text, and undefined for a variable to remove', () => {
  const env = ({ db }) => ({ URL: db.url, PORT: db.port, PASSWORD: db.password });
  expect(appEnvOf({ env }, services)).toStrictEqual({
    URL: 'postgres://db',
    PORT: '5432',
    PASSWORD: undefined,
  });
});

test.each([
  [({ bd }) => ({ URL: bd.url }), 'no service named "bd"'],
  [({ db }) => ({ URL: db.uri }), 'Did you mean "url"?'],
  [({ db }) => ({ URL: db }), 'URL'],
  [async () => ({}), 'env()'],
])('a mistake in env is named', (env, text) => {
  expect(thrown(() => appEnvOf({ env }, services)).message).toContain(text);
});
