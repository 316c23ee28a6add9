import { dockerEngine, service } from 'servicebox';
import { expect, test } from 'vitest';
import { testRunner } from '../../../support/harness.js';
import { idle } from '../../../support/specs.js';

test('an image that is there is not pulled for another name of its platform', async () => {
  const platform = process.arch === 'x64' ? 'linux/x86_64' : 'linux/aarch64';
  const pulls: string[] = [];
  const note = (_: object, text: string) => void (/pulling/.test(text) && pulls.push(text));
  const app = service({ name: 'app', containers: [{ ...idle, platform }] });
  await testRunner(dockerEngine(), [app], {
    logger: { debug: note, info: note, warn: note },
  }).setUp();
  expect(pulls).toEqual([]);
});
