import { createRequire } from 'node:module';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { example } from './support.js';

const passed = (count: number) => new RegExp(`^(#|ℹ) pass ${count}$`, 'm');

test.each([
  ['mocha', 'npm test', /3 passing/],
  ['mocha', 'mocha --no-config', /3 passing/],
  ['node-test', 'npm test', passed(3)],
  ['node-test', 'node --test', passed(3)],
  ['playwright', 'npm test', /2 passed/],
  ['consumer', 'npm test', passed(3)],
  ['shop', 'npm test', passed(1)],
  ['shop', 'npm run test:compose', passed(1)],
])('%s passes `%s`', async (name, command, summary) => {
  expect(await example(name).passes(command)).toMatch(summary);
});

test.each([
  ['orders', 1],
  ['billing', 2],
])('%s uses the shared specs, with %i copies of the library', async (name, copies) => {
  const project = example(`shared-specs/${name}`, `examples/${name}`);
  const own = createRequire(join(project.folder, 'package.json'));
  const specs = createRequire(own.resolve('@shop/specs'));
  expect(new Set([own.resolve('servicebox'), specs.resolve('servicebox')]).size).toBe(copies);
  expect(await project.passes('npm test')).toMatch(passed(1));
});
