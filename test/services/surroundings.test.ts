import { expect, test } from 'vitest';
import { httpStub } from '../../src/services/http-stub/http-stub.js';
import { matches } from '../../src/services/http-stub/routes.js';
import { findLinks } from '../../src/services/mailpit/mail.js';

test.each([
  ['GET /a', '/a', true],
  ['POST /a', '/a', false],
  ['GET /a', '/a/b', false],
  ['GET /a.b', '/axb', false],
  ['GET /a/:id/c', '/a/7/c', true],
  ['GET /a/:id', '/a/', false],
  ['GET /a/*', '/a/b/c', true],
  ['GET /a/*', '/a', false],
  ['GET /v1/model:run', '/v1/model:stop', false],
  ['GET /café', '/caf%C3%A9', true],
])('the pattern %s and GET %s: %s', (pattern, path, expected) =>
  expect(matches(pattern, { method: 'GET', path })).toBe(expected),
);

test.each([
  [{ 'GET /a?b=1': {} }, /without a query/],
  [{ 'GET /': { status: 99 } }, /from 200 to 599/],
  [{ 'GET /': { json: 1, body: '' } }, /both json and body/],
  [{ 'GET /': { headers: { a: 'b\r\nc: d' } } }, /one line/],
])('a stub refuses the routes %j', (routes, problem) =>
  expect(() => httpStub({ routes })).toThrow(problem),
);

test("a mail's links are those that a reader would open", () => {
  const html = `<img src="http://a/logo"><a href="mailto:a@b">a</a><A class='x' href='http://a/in?t&#x3D;1&amp;u&#61;2'>b</A>`;
  expect(findLinks(html, 'Open ( http://a/in?t=1&u=2 ), or see https://a/help.')).toEqual([
    'http://a/in?t=1&u=2',
    'https://a/help',
  ]);
});
