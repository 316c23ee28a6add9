import { expect, test } from 'vitest';
import { project, storeIn, SUITES } from './project.js';

const APP = `import assert from 'node:assert'; import app from '../app.cjs'; const { add } = app;\n`;
const MOCHA = `${APP} const beforeAll = before, afterAll = after;\n`;
const NODE = `${APP} import { after as afterAll, before as beforeAll, beforeEach, describe, it } from 'node:test';\n`;
const TOP_LEVEL = `await add('import');
  beforeAll(() => add('file'));
  afterAll(() => add('late'));
  for (const n of '12') it(n, async () => assert.equal(await add('x'), 'seed import file x'));`;

const withFiles = (head: string, bodies: string[]) =>
  project({
    ...storeIn(),
    ...Object.fromEntries(bodies.map((body, n) => [`test/${n}.test.mjs`, head + body])),
  });

test.each([
  ['mocha --require servicebox/mocha/register', MOCHA, [SUITES, SUITES], /14 passing/],
  [
    'mocha --require servicebox/mocha/register --parallel --jobs 2',
    MOCHA,
    [SUITES, TOP_LEVEL, TOP_LEVEL, TOP_LEVEL],
    /13 passing/,
  ],
  [
    'node --require servicebox/node-test/register --test',
    NODE,
    [SUITES, TOP_LEVEL, TOP_LEVEL],
    /pass 11\n/,
  ],
  ['node --import servicebox/node-test/register test/0.test.mjs', NODE, [SUITES], /pass 7\n/],
])('each test starts as its suites left it, under %s', async (command, head, bodies, summary) => {
  const app = withFiles(head, bodies);
  const output = await app.run(command.replace(/^mocha/, 'node node_modules/mocha/bin/mocha.js'));
  expect(output).toMatch(summary);
  expect(output).not.toMatch(/error/i);
  expect([app.count('start'), app.count('stop')]).toEqual([1, 1]);
});

test('node:test resets under no subtest or concurrent test, and outlasts a top-level await', async () => {
  const app = withFiles(NODE, [
    `await it('parent', async (t) => {
      await add('parent');
      await t.test('child', async () => assert.equal(await add(), 'seed parent'));
    });
    await it('skips', (t) => add('skipped').then(() => t.skip()));
    await new Promise((resolve) => setTimeout(resolve, 100));
    describe('group', { concurrency: 2 }, () => {
      let open;
      const opened = new Promise((resolve) => (open = resolve));
      it('slow', async () => (await add('slow'), await opened, assert.doesNotMatch(await add(), /^(?!.*slow)|skipped/)));
      it('quick', () => add('quick'));
      it('late', () => add('late').then(open));
    });
    it('after', async () => assert.equal(await add(), 'seed'));`,
  ]);
  expect(await app.run('node --require servicebox/node-test/register --test')).toMatch(/pass 6\n/);
});

test.each([
  'node_modules/mocha/bin/mocha.js --file node_modules/servicebox/dist/mocha-register.js',
  '--import servicebox/mocha/register node_modules/mocha/bin/mocha.js',
])('Mocha refuses to run without its root hooks, as with %s', async (words) => {
  const app = withFiles(MOCHA, [SUITES]);
  expect(await app.run(`node ${words}`, 1)).toContain('would reset no test');
});
