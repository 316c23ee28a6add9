// Under each plugin, the tests are kept from a developer's own servers, or a warning says that they were not.
import { describe, expect, test } from 'vitest';
import { project, storeIn } from './project.js';

const THEIRS = 'tcp://127.0.0.1:1/theirs';
const FILES = {
  ...storeIn(),
  '.env': `STORE_URL=${THEIRS}\nSTORE_PASSWORD="theirs" # A remark.`,
  'vitest.config.mjs': `import { servicebox } from 'servicebox/vitest/config';
    export default { plugins: [servicebox()], test: { globals: true, globalSetup: './global.cjs' } };`,
  'jest.config.js': `module.exports = require('servicebox/jest/config').withServicebox({
    testMatch: ['**/*.test.cjs'], globalSetup: './global.cjs' });`,
  'global.cjs': 'module.exports = () => {};',
};
const CHECK = `const assert = require('node:assert');
  const load = () => require('dotenv').config({ override: true, quiet: true });
  const check = () => assert.match(process.env.STORE_URL + process.env.STORE_PASSWORD, /:\\d{4,}\\/\\w+undefined$/);`;

describe.each([
  ['vitest run', ''],
  ['jest', ''],
  [
    'node node_modules/mocha/bin/mocha.js -r servicebox/mocha/register a.test.cjs',
    'const beforeAll = before;',
  ],
  [
    'node -r servicebox/node-test/register --test a.test.cjs',
    `const { before: beforeAll, it } = require('node:test');`,
  ],
])('%s', (command, head) => {
  test('no env file replaces a variable at any time, but a test can', async () => {
    const app = project({
      ...FILES,
      'global.cjs': `${CHECK} load(); module.exports = () => { load(); check(); };`,
      'child.cjs': `${CHECK} load(); check();`,
      'a.test.cjs': `${head} ${CHECK}
        beforeAll(() => { load(); check(); });
        it('in a test', () => { load(); check(); });
        it('in a program', () => { require('node:child_process').execFileSync('node', ['child.cjs'], { env: process.env }); });
        it('in a copy of process.env', () => { process.env = { ...process.env }; });
        it('in the next test', () => { load(); check(); });
        it('on purpose', () => { load(); process.env.STORE_URL = 'mine'; assert.equal(process.env.STORE_URL, 'mine'); });`,
    });
    expect(await app.run(command)).toMatch(/5 pass|pass 5/);
  });

  test('one warning says that no test used its copy, and names the variables', async () => {
    const app = project({ ...FILES, 'a.test.cjs': `${head} it('a', () => {});` });
    const warning = /No test connected to its copy.*We set STORE_URL, STORE_PASSWORD\./g;
    expect((await app.run(command)).match(warning)).toHaveLength(1);
    app.write('a.test.cjs', `${head} const { add } = require('./app.cjs'); it('a', () => add());`);
    expect(await app.run(command)).not.toMatch(warning);
  });
});
