// These need no browser. test/examples has those that do.
import { expect, test } from 'vitest';
import { project, storeIn } from './project.js';

const HEAD = `const { test, expect } = require('servicebox/playwright');
  // Playwright also loads each file in its main process.
  const add = (word) => require('./app.cjs').add(word);
  const url = process.env.STORE_URL;`;
const clean = (title: string, before = 'seed') =>
  `test('${title}', async () => expect([url, await add('x')]).toEqual([process.env.STORE_URL, '${before} x']));`;
const withConfig = (config: string, files: Record<string, string>, head = '') =>
  project({
    ...storeIn(),
    // Here a test imports the app, and a test may set variables.
    'app.cjs': storeIn()['./app.cjs']!.replace(/^Object.assign\(process.env.*/m, ''),
    'playwright.config.js': `${head} module.exports = { workers: 2, reporter: 'list', ${config} };`,
    ...files,
  });

const SUITES = `${HEAD} ${clean('a')} ${clean('b')}
  test.describe('outer', () => {
    test.beforeAll(() => add('outer'));
    ${clean('c', 'seed outer')}
    test.describe('inner', () => { test.beforeAll(() => add('inner')); ${clean('d', 'seed outer inner')} ${clean('e', 'seed outer inner')} });
    ${clean('f', 'seed outer')}
  });
  test.describe.serial('story', () => { ${clean('g')} test.describe('part', () => { ${clean('h', 'seed x')} }); ${clean('i', 'seed x x')} });
  ${clean('j')}`;

test.each([
  ['', '', '', 20],
  ['fullyParallel: true', '', '', 20],
  ['', '--shard 2/2', "require('servicebox/playwright');", 10],
])('each test starts from its hooks, with { %s } %s', async (config, flags, head, count) => {
  const app = withConfig(config, { 'a.spec.js': SUITES, 'b.spec.js': SUITES }, head);
  expect(await app.run(`playwright test ${flags}`)).toContain(`${count} passed`);
  expect([app.count('start'), app.count('stop')]).toEqual([1, 1]);
});

test("a retry starts clean, and a merged worker's fixture keeps its writes", async () => {
  const app = withConfig('retries: 1, workers: 1', {
    'a.spec.js': `${HEAD.replace('{ test,', '{ test: ours,')}
      const { test: base, mergeTests } = require('@playwright/test');
      const test = mergeTests(base.extend({ account: [async ({}, use) => use(await add('account')), { scope: 'worker' }] }), ours);
      test('first', () => add('first'));
      for (const title of ['second', 'third']) test(title, async ({ account }, { retry }) => {
        expect(await add('x')).toBe('seed account x');
        expect(title === 'second' || retry > 0).toBe(true);
      });`,
  });
  expect(await app.run('playwright test')).toMatch(/1 flaky[^]*2 passed/);
});

test('what a global set-up and a set-up project write is there for every worker', async () => {
  const app = withConfig(
    `globalSetup: './global.js', fullyParallel: true, projects: [{ name: 'set-up', testMatch: 'set-up.js' }, { name: 'tests', dependencies: ['set-up'] }]`,
    {
      'global.js': `require('servicebox/playwright'); module.exports = () => require('child_process').execSync('node write.js');`,
      'write.js': `require('./app.cjs').add('global').then(() => process.exit());`,
      'set-up.js': `${HEAD} test('signs in', () => add('user'));`,
      'a.spec.js': HEAD + [...'abcd'].map((title) => clean(title, 'seed global user')).join(''),
    },
  );
  expect(await app.run('playwright test')).toContain('5 passed');
});

test("baseURL and saved storage are those of the worker's app, whose output goes with a failure", async () => {
  const app = withConfig(
    `use: { baseURL: 'http://localhost:1' }, projects: [{ name: 'login', testMatch: 'login.mjs' }, { name: 'main', dependencies: ['login'] }]`,
    {
      'login.mjs': `import { test } from 'servicebox/playwright'; import fs from 'node:fs';
      test('saves', ({ baseURL }) => fs.writeFileSync('state.json', JSON.stringify({ cookies: [{ name: 'id', value: '1', domain: '127.0.0.1', path: '/', expires: -1, httpOnly: false, secure: false, sameSite: 'Lax' }], origins: [{ origin: baseURL, localStorage: [] }] })));`,
      'servicebox.config.cjs': `const { hostProcess, runner } = require('servicebox');
      const web = hostProcess({ name: 'web', ports: ['http'], env: ({ published }) => ({ PORT: published.http.port }), dependsOn: [require('servicebox').inProcess({ name: 'db', start() {}, isolate: 'server' })],
        command: [process.execPath, '-e', "require('http').createServer((q, r) => (console.log('saw', q.url), r.end())).listen(process.env.PORT)"] });
      module.exports = runner({ app: 'test/plugins', services: [web], env: ({ web }) => ({ BASE_URL: 'http://127.0.0.1:' + web.ports.http.port }) });`,
      'a.spec.mjs': `import { test, expect } from 'servicebox/playwright';
      import fs from 'node:fs';
      test.use({ storageState: 'state.json' });
      test('is moved', async ({ request, baseURL }) => {
        expect(fs.readFileSync('state.json', 'utf8')).not.toContain(baseURL + '"');
        expect((await request.storageState()).origins[0].origin).toBe(baseURL);
      });
      test('fails', async ({ request }) => expect((await request.get('/orders')).status()).toBe(201));`,
    },
  );
  expect(await app.run('playwright test', 1)).toMatch(
    /Output of "web" during this test:\s+\| saw \/orders[^]*keeps its sessions in memory[^]*1 failed[^]*2 passed/,
  );
});

test("a login that a worker's fixture saved is still good after a failure", async () => {
  const app = withConfig('', {
    'a.spec.js': `const { test: base, expect } = require('servicebox/playwright'), { add } = require('./app.cjs'), fs = require('fs');
      const test = base.extend({ login: [async ({}, use) => {
        if (!fs.existsSync('login.json')) await add('session'), fs.writeFileSync('login.json', '{"cookies":[]}');
        await use();
      }, { scope: 'worker', auto: true }] });
      for (const title of 'abcd') test(title, async () => expect(await add(title)).toBe(title === 'b' ? 'no' : 'seed session ' + title));`,
  });
  expect(await app.run('playwright test', 1)).toMatch(/1 failed[^]*3 passed/);
});

test('a list of the tests starts nothing', async () => {
  const app = withConfig('', { 'a.spec.js': SUITES, 'events.log': '' });
  expect(await app.run('playwright test --list')).toContain('10 tests');
  expect(app.log()).toBe('');
});
