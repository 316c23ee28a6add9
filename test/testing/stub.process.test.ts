import { expect, test } from 'vitest';
import { project } from './project.js';

const CONFIG = `import { runner } from 'servicebox'; import { httpStub } from 'servicebox/services';
  export default runner({ app: 'test/stub', services: [httpStub({ name: 'pay', routes: { 'GET /health': { body: 'up' } } })],
    env: ({ pay }) => ({ PAY_URL: pay.url }) });`;

const SUITE = `const assert = require('node:assert/strict'), { inbox, stub } = require('servicebox/testing');
  const pay = stub('pay'), call = (path, options) => fetch(process.env.PAY_URL + path, options);
  const charge = () => call('/charges?key=1', { method: 'POST', body: '{"cents":5}' });
  const same = (a, b) => assert.equal(JSON.stringify(a), JSON.stringify(b));
  describe('refusing', () => {
    beforeAll(async () => { await pay.on('POST /charges', { status: 402, json: { paid: false } }); await charge(); });
    test('overrides', async () => {
      same(await pay.requests(), []);
      await pay.on('POST /charges', { status: 201 });
      same((await charge()).status, 201);
    });
    test('has what the suite set', async () => {
      const response = await charge();
      same([response.status, await response.json(), await (await call('/health')).text()], [402, { paid: false }, 'up']);
      same((await pay.requests('POST /*')).map(({ path, query, json }) => [path, query, json]), [['/charges', { key: '1' }, { cents: 5 }]]);
    });
  });
  describe('later', () => {
    test('refuses mistakes', async () => {
      await assert.rejects(pay.on('/charges'), /a method and a path/);
      await assert.rejects(pay.on('GET /', { stauts: 1 }), /stauts/);
      await assert.rejects(stub('pya').requests(), /no copy of "pya"/);
      await assert.rejects(inbox('pay').all(), /is no mailpit/);
    });
    test('fails', async () => same((await charge()).status, 402));
  });`;

test.each([
  ['vitest run', '', /1 failed \| 3 passed/],
  ['jest', '', /1 failed, 3 passed/],
  [
    'node node_modules/mocha/bin/mocha.js --require servicebox/mocha/register a.test.js',
    'const test = it, beforeAll = before;',
    /3 passing[^]*1 failing/,
  ],
  [
    'node --require servicebox/node-test/register --test',
    `const { describe, test, before: beforeAll } = require('node:test');`,
    /pass 3\n. fail 1/,
  ],
  [
    'playwright test',
    `const { test } = require('servicebox/playwright'), { describe, beforeAll } = test;`,
    /1 failed[^]*3 passed/,
  ],
])(
  'a stub starts each test as its suite left it, and reports a stray call: %s',
  async (command, head, counts) => {
    const output = await project({
      'servicebox.config.mjs': CONFIG,
      'vitest.config.mjs': `import { servicebox } from 'servicebox/vitest/config';
      export default { plugins: [servicebox()], test: { globals: true } };`,
      'jest.config.js': `module.exports = require('servicebox/jest/config').withServicebox({});`,
      'playwright.config.js': 'module.exports = {};',
      'a.test.js': `${head}\n${SUITE}`,
    }).run(command, 1);
    expect(output).toMatch(counts);
    expect(output).toContain('No route matched POST /charges, so it was answered with 501.');
  },
);

test("Playwright's global set-up and a set-up project use the shared stub", async () => {
  const use = (status: number) => `const { stub } = require('servicebox/testing');
    await stub('pay').on('GET /', { status: ${status} });
    expect((await fetch(process.env.PAY_URL)).status).toBe(${status});
    expect((await stub('pay').requests()).at(-1).matched).toBe(true);`;
  const head = `const { test, expect } = require('servicebox/playwright');`;
  const app = project({
    'servicebox.config.mjs': CONFIG,
    'playwright.config.js': `module.exports = { globalSetup: './global.js', projects: [{ name: 'set-up', testMatch: 'set-up.js' }, { dependencies: ['set-up'] }] };`,
    'global.js': `${head} module.exports = async () => { ${use(201)} };`,
    'set-up.js': `${head} test('sets up', async () => { ${use(202)} });`,
    'a.test.js': `${head} test('has its own', async () => expect((await fetch(process.env.PAY_URL)).status).toBe(501));`,
  });
  expect(await app.run('playwright test')).toContain('2 passed');
});
