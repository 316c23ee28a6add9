import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { dockerEngine } from 'servicebox';
import { expect, test } from 'vitest';
import { resourcesOf, uniqueApp } from '../support/harness.js';

const path = (relative: string) => fileURLToPath(new URL(relative, import.meta.url));
const jestConfig = JSON.stringify({ testMatch: ['**/jest.spec.cjs'], transform: {} });

test.each([
  ['nock', ['nock.mjs']],
  ["Jest's fake timers", [path('../../node_modules/jest/bin/jest.js'), '--config', jestConfig]],
  ["Vitest's fake timers", [path('../../node_modules/vitest/vitest.mjs'), 'run']],
])('copies and resets work beside %s', async (_, args) => {
  const app = uniqueApp();
  const env = { ...process.env, TEST_APP: app };
  await promisify(execFile)(process.execPath, args, { cwd: path('fixtures/neighbours'), env });
  expect(await resourcesOf(dockerEngine(), app)).toEqual([]);
});
