import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { dockerEngine } from 'servicebox';
import { expect, test } from 'vitest';
import { resourcesOf, uniqueApp } from '../../../support/harness.js';

const program = fileURLToPath(new URL('fixtures/beside.mjs', import.meta.url));
const cases = ['nock', 'patches', 'sinon', 'node:test'].flatMap((name) => [
  [name, 'before'],
  [name, 'after'],
]);

test.each(cases)('works beside %s, installed %s the import, which works too', async (...words) => {
  const app = uniqueApp();
  const options = { timeout: 60_000, killSignal: 'SIGKILL' } as const;
  const { stdout } = await promisify(execFile)(process.execPath, [program, ...words, app], options);
  expect(stdout).toContain('inside');
  expect(await resourcesOf(dockerEngine(), app)).toEqual([]);
});
