// running.engine.test.ts expects the same output of servicebox.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { BEHAVIOURS } from './behaviours.js';
import { projectFolder } from './support.js';

test.each(Object.entries(BEHAVIOURS))('under Compose itself: %s', async (_, behaviour) => {
  const cwd = projectFolder(behaviour);
  const compose = (...words) =>
    promisify(execFile)(process.env.SERVICEBOX_TEST_COMPOSE!, words, { cwd });
  onTestFinished(() => compose('down', '-v'));
  await compose('up', '-d');
  const output = () =>
    compose('exec', '-T', 'a', 'sh', '-c', behaviour.script).then(({ stdout }) => stdout.trim());
  const { prints, printsUnderCompose = prints } = behaviour as Record<string, unknown>;
  await expect.poll(output, { timeout: 30_000, interval: 500 }).toBe(printsUnderCompose);
});
