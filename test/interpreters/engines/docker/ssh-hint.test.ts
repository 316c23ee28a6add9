import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { dockerEngine, runner } from 'servicebox';
import { expect, onTestFinished, test, vi } from 'vitest';
import { site } from '../../../support/specs.js';

test.skipIf(process.platform === 'win32')('an ssh that fails gets the advice for ssh', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'ssh-hint-'));
  onTestFinished(() => {
    vi.unstubAllEnvs();
    rmSync(folder, { recursive: true });
  });
  writeFileSync(join(folder, 'ssh'), '#!/bin/sh\necho no key >&2\nexit 255\n', { mode: 0o755 });
  vi.stubEnv('PATH', folder);
  vi.stubEnv('DOCKER_HOST', 'ssh://me@127.0.0.1');
  const box = runner({ app: 'ssh-hint', engine: dockerEngine(), services: [site('a')] });
  await expect(box.setUp()).rejects.toThrow(/no key.*works without a prompt/s);
});
