// Habits of suites that people have written.
import { describe, expect, test } from 'vitest';
import { project, storeIn } from './project.js';

const APP = `const assert = require('node:assert'); const { add } = require('../app.cjs');`;
const vitestConfig = (
  more = '',
  options = '',
) => `import { servicebox } from 'servicebox/vitest/config';
  export default { plugins: [servicebox(${options})], test: { globals: true, ${more} } };`;
const jestConfig = (more = '') =>
  `module.exports = require('servicebox/jest/config').withServicebox({ ${more} });`;
const MOCHA = 'node node_modules/mocha/bin/mocha.js -r servicebox/mocha/register';
const NODE = `const { describe, it } = require('node:test');`;
const sees = (...all: string[]) =>
  `describe('d', () => { for (const words of ${JSON.stringify(all)}) it(words, async () => assert.equal(await add('x'), words)); });`;

describe.each([
  ['vitest run', ''],
  ['jest', ''],
  [MOCHA, ''],
  [`${MOCHA} --parallel --jobs 2`, ''],
  ['node -r servicebox/node-test/register --test', NODE],
])('%s', (command, head) => {
  test("the runner's reset says which files' tests build on each other", async () => {
    const [story, usual] = [sees('seed x', 'seed x x'), sees('seed x', 'seed x')];
    const files = { 'a-story': story, 'b-story': story, c: usual, 'd-story': story };
    const app = project({
      ...storeIn(),
      'vitest.config.mjs': vitestConfig(),
      'jest.config.js': jestConfig(),
    });
    for (const [name, body] of Object.entries(files))
      app.write(`test/${name}.test.js`, APP + head + body);
    expect(await app.run(command)).toMatch(/8 pass|pass 8/);
  });
});

test("a plugin's own reset wins", async () => {
  const app = project({
    ...storeIn(),
    'vitest.config.mjs': vitestConfig('', `{ reset: 'test' }`),
    'test/story.test.js': APP + sees('seed x', 'seed x'),
  });
  expect(await app.run('vitest run')).toMatch(/2 passed/);
});

const hasGlobalSetUp = parseInt(process.versions.node) >= 24;
test.each([
  ['vitest run', ''],
  ['jest', ''],
  [`${MOCHA} -r ./mocha.cjs`, ''],
  [`${MOCHA} -r ./mocha.cjs --parallel --jobs 2`, ''],
  // Node has this from version 24 on, where scripts/test-runners runs these tests.
  ...(hasGlobalSetUp
    ? [['node -r servicebox/node-test/register --test-global-setup ./global.cjs --test', NODE]]
    : []),
])('every test sees what the global set-up wrote, under %s', async (command, head) => {
  const app = project({
    ...storeIn(),
    'vitest.config.mjs': vitestConfig(`globalSetup: './global.cjs'`),
    'jest.config.js': jestConfig(`globalSetup: './global.cjs'`),
    'mocha.cjs': `exports.mochaGlobalSetup = require('./global.cjs');`,
    'global.cjs': `const seed = () => new Promise((done) => {
        const [, port, id] = /:(\\d+)\\/(\\w+)/.exec(process.env.STORE_URL);
        const socket = require('node:net').connect(+port, '127.0.0.1').once('data', () => socket.end(() => done()));
        socket.write(id + ' global\\n');
      });
      module.exports = seed; module.exports.globalSetup = seed;`,
  });
  for (const name of 'ab')
    app.write(`test/${name}.test.js`, APP + head + sees('seed global x', 'seed global x'));
  expect(await app.run(command)).toMatch(/4 pass|pass 4/);
});

test("a worker's fixture outlasts its first file, and each fixture is set up and torn down once", async () => {
  const file = `import assert from 'node:assert'; import { add, it } from '../fixtures.mjs';
    beforeEach(({ user }) => add('each'));
    for (const n of '12') it(n, async ({ order }) => assert.equal(await add(), 'seed tenant user each ' + order));`;
  const app = project({
    ...storeIn(),
    'vitest.config.mjs': vitestConfig('isolate: false, maxWorkers: 1, fileParallelism: false'),
    'fixtures.mjs': `import { test } from 'vitest'; import app from './app.cjs'; export const { add } = app;
      const writes = async (word, use) => { await add(word); console.log('up', word); await use(word); console.log('down', word); };
      export const it = test
        .extend({ word: 'plain', tenant: [({}, use) => writes('tenant', use), { scope: 'worker' }] })
        .extend({ user: [({ tenant }, use) => writes('user', use), { scope: 'file' }], order: ({ user }, use) => add('order').then(() => use('order')) });`,
    'test/a.test.mjs': file,
    'test/b.test.mjs': file,
  });
  const output = await app.run('vitest run');
  expect(output).toMatch(/4 passed/);
  expect(
    [/up tenant/g, /up user/g, /down user/g].map((line) => output.match(line)?.length),
  ).toEqual([1, 2, 2]);
});

test('a fixture that returns its value, or that fails, works as it does without the plugin', async () => {
  const app = project({
    ...storeIn(),
    'vitest.config.mjs': vitestConfig(),
    'test/a.test.mjs': `import assert from 'node:assert'; import * as vitest from 'vitest'; import app from '../app.cjs';
      const options = { scope: 'file' }, clean = () => console.log('cleaned');
      // Vitest 4.1 added the form in which a fixture returns its value.
      const it = (vitest.TestRunner
        ? test.extend('admin', options, ({}, { onCleanup }) => (onCleanup(clean), app.add('admin')))
        : test.extend({ admin: [async ({}, use) => use(await app.add('admin')).then(clean), options] })
      ).extend({ broken: [async ({}) => { throw new Error('It is broken.'); }, options] });
      it.for([1, 2])('%i', async (_, { admin }) => assert.equal(await app.add('x'), admin + ' x'));
      it('fails', ({ broken }) => {});`,
  });
  const output = await app.run('vitest run', 1);
  expect(output).toMatch(
    /It is broken[^]*1 failed \| 2 passed|1 failed \| 2 passed[^]*It is broken/,
  );
  expect(output.match(/^cleaned/gm)).toHaveLength(1);
});

test("under Jest a finished file's timers and connections end, and a global set-up's do not", async () => {
  const app = project({
    ...storeIn(),
    'jest.config.js': jestConfig(`globalSetup: './up.cjs', forceExit: true`),
    'up.cjs': `const { add } = require('./plain.cjs'), fs = require('node:fs');
      module.exports = async () => void setInterval(() => add('').then(() => fs.appendFileSync('events.log', 'alive\\n')), 20);`,
    'plain.cjs': `const [, port, id] = /:(\\d+)\\/(\\w+)/.exec(process.env.STORE_URL); let socket;
      const net = require('node:net'), open = () => net.connect(+port, '127.0.0.1');
      exports.add = (word, own = (socket ??= open())) => new Promise((done) => own.once('data', done).write(id + ' ' + word + '\\n'));
      exports.open = open;`,
  });
  const file = `${APP} const plain = require('../plain.cjs'), fs = require('node:fs');
    const alive = () => fs.readFileSync('events.log', 'utf8').split('alive').length;
    it('a', async () => {
      const before = alive();
      await new Promise((done) => setTimeout(done, 900));
      assert.equal(await add(), 'seed');
      assert.ok(alive() > before);
      setTimeout(() => { throw new Error('Too late.'); }, 200);
      require('node:timers').setInterval(() => plain.add('late', plain.open()), 50);
      require('node:timers/promises').setTimeout(300).then(() => plain.add('later', plain.open()));
    });`;
  for (const name of 'ab') app.write(`test/${name}.test.js`, file);
  expect(await app.run('jest -i')).toMatch(/2 passed/);
});

test.each([
  ["Jest's rootDir", 'jest', { 'jest.config.js': jestConfig(`rootDir: 'test'`) }],
  [
    'a package of a monorepo',
    `sh -c 'cd test && exec vitest run'`,
    { 'test/vitest.config.mjs': vitestConfig() },
  ],
])('the config is found above %s', async (_, command, files) => {
  const app = project({ ...storeIn(), ...files, 'test/a.test.js': APP + sees('seed x') });
  expect(await app.run(command)).toMatch(/1 passed/);
});

test("a config imports through tsconfig's paths, and is told the way round decorators", async () => {
  const app = project({
    ...storeIn(),
    'vitest.config.mjs': vitestConfig(),
    'tsconfig.json': '{ "compilerOptions": { "paths": { "@app/*": ["./src/*"] } } }',
    'servicebox.config.ts': `export { default } from '@app/box';`,
    'src/box.ts': `import box from '../servicebox.config.cjs'; export default box as object;`,
    'test/a.test.js': APP + sees('seed x'),
  });
  expect(await app.run('vitest run')).toMatch(/1 passed/);
  app.write(
    'src/box.ts',
    `throw new Error('Column type cannot be guessed. Turn on "emitDecoratorMetadata".');`,
  );
  expect(await app.run('vitest run', 1)).toContain('as a step of migrations');
});
