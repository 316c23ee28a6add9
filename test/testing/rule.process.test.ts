// Small suites are made at random, and each test must see what the rule says: all that was written
// once and for all before it, and nothing that another test wrote.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { project, storeIn } from './project.js';

interface Test {
  fixture: boolean;
  retried: boolean;
}
interface Suite {
  setUp: 'none' | 'awaited' | 'unawaited';
  each: boolean;
  children: (Suite | Test)[];
}

const aTest = fc.record({ fixture: fc.boolean(), retried: fc.boolean() });
const aSuite = (depth: number): fc.Arbitrary<Suite> =>
  fc.record({
    setUp: fc.constantFrom('none', 'awaited', 'unawaited'),
    each: fc.boolean(),
    children: fc.array(depth > 0 ? fc.oneof(aTest, aSuite(depth - 1)) : aTest, {
      minLength: 1,
      maxLength: 3,
    }),
  });

const RUNNERS = {
  vitest: {
    // Vitest 3 drops the option `retry` of a test that has fixtures.
    command: 'vitest run --retry 1',
    head: `import { beforeAll, beforeEach, describe, it as plain } from 'vitest';
      const it = plain.extend({ admin: [async ({}, use) => use(await add('fixture')), { scope: 'file' }] });`,
    retry: (name: string, body: string) => `it('${name}', ${body});`,
  },
  jest: {
    command: 'jest',
    head: 'jest.retryTimes(1, { retryImmediately: true });',
    retry: (name: string, body: string) => `it('${name}', ${body});`,
  },
  mocha: {
    command:
      'node node_modules/mocha/bin/mocha.js -r servicebox/mocha/register --parallel --jobs 2',
    head: 'const beforeAll = before;',
    retry: (name: string, body: string) => `it('${name}', ${body}).retries(1);`,
  },
  node: {
    command: 'node -r servicebox/node-test/register --test',
    head: `const { before: beforeAll, beforeEach, describe, it } = require('node:test');`,
    retry: undefined,
  },
};

/** The source of a file whose tests assert what the rule gives, and how many tests it has. */
function sourceOf(file: Suite, runner: keyof typeof RUNNERS) {
  const { head, retry } = RUNNERS[runner];
  let [names, tests] = [0, 0];
  let lasting: string[] = [];
  const usesFixture = (each: Suite | Test): boolean =>
    'children' in each ? each.children.some(usesFixture) : each.fixture && runner === 'vitest';

  function body(
    { setUp, each, children }: Suite,
    once: string[] | undefined,
    always: string[],
  ): string {
    const name = `s${names++}`;
    const words = { none: [], awaited: [name], unawaited: [`slow_${name}`, `slow_${name}b`] }[
      setUp
    ];
    if (once === undefined) lasting = ['seed', ...words];
    const [inOnce, inEach] = [
      once ? [...once, ...words] : [],
      each ? [...always, `each_${name}`] : always,
    ];
    const hooks = [
      setUp === 'awaited' ? `beforeAll(() => add('${name}'));` : '',
      setUp === 'unawaited'
        ? `beforeAll(() => void add('${words[0]}').then(() => add('${words[1]}')));`
        : '',
      each ? `beforeEach(() => add('each_${name}'));` : '',
    ];
    const parts = children.map((child) => {
      // A fixture comes before the test, or before the outermost suite with set-up, that first uses it.
      const startsHere = !('children' in child) || child.setUp !== 'none';
      if (startsHere && usesFixture(child) && !lasting.includes('fixture')) lasting.push('fixture');
      if ('children' in child)
        return `describe('d${names}', () => { ${body(child, inOnce, inEach)} });`;
      const title = `t${tests++}`;
      const expected = [...lasting, ...inOnce, ...inEach, title].join(' ');
      const check = `async (${usesFixture(child) ? '{ admin }' : ''}) => {
        seen.push(await add('${title}') === '${expected}' ? '' : 'WRONG ${title}: ' + await add());
        if (${Boolean(child.retried && retry)} && !tried.has('${title}')) throw tried.add('${title}') && new Error('Again.');
        assert.equal(seen.join(''), ''); }`;
      return child.retried && retry ? retry(title, check) : `it('${title}', ${check});`;
    });
    return [...hooks, ...parts].join('\n');
  }
  const imports =
    runner === 'vitest'
      ? `import assert from 'node:assert'; import app from '../app.cjs'; const { add } = app;`
      : `const assert = require('node:assert'); const { add } = require('../app.cjs');`;
  const text = body(file, undefined, []);
  return { text: `${imports} const seen = [], tried = new Set(); ${head}\n${text}`, tests };
}

test.each(Object.keys(RUNNERS) as (keyof typeof RUNNERS)[])(
  '%s follows the rule',
  async (runner) => {
    const seed = Number(process.env.RULE_SEED ?? 22);
    const files = fc.sample(aSuite(2), { seed, numRuns: 10 }).map((file) => sourceOf(file, runner));
    const app = project({
      ...storeIn(),
      'vitest.config.mjs': `import { servicebox } from 'servicebox/vitest/config'; export default { plugins: [servicebox()] };`,
      'jest.config.js': `module.exports = require('servicebox/jest/config').withServicebox({ transform: {} });`,
      ...Object.fromEntries(files.map(({ text }, n) => [`test/${n}.test.js`, text])),
    });
    const count = files.reduce((sum, { tests }) => sum + tests, 0);
    expect(await app.run(RUNNERS[runner].command)).toMatch(
      new RegExp(`\\b${count} pass|pass ${count}\\b`),
    );
  },
);
