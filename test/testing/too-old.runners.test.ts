// scripts/test-runners runs this with test runners that are older than the plugins allow.
import { expect, test } from 'vitest';
import { project, storeIn } from './project.js';

test.each([
  ['Vitest 3', 'vitest run'],
  ['Jest 29', 'jest'],
  ['Mocha 10', 'node node_modules/mocha/bin/mocha --require servicebox/mocha/register a.test.js'],
])('a runner before %s gets one line that says so', async (needed, command) => {
  const app = project({
    ...storeIn(),
    'vitest.config.mjs': `import { servicebox } from 'servicebox/vitest/config';
      export default { plugins: [servicebox()] };`,
    'jest.config.js': `module.exports = require('servicebox/jest/config').withServicebox({});`,
    'a.test.js': `it('a', () => {});`,
  });
  const output = await app.run(command, 1);
  expect(output).toMatch(new RegExp(`servicebox needs ${needed} or later, and this is \\w+ \\d`));
  expect(output).not.toMatch(/^\s+at /m);
});
