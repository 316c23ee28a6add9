// What the lab tests set up for real, inside the network namespace of scripts/with-engine.
import { execFile, spawn, type SpawnOptions } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, vi } from 'vitest';

if (!process.env.SERVICEBOX_TEST_ENGINE) throw new Error('Run these with "npm run test:lab".');

export const ENGINE_SOCKET = process.env.DOCKER_HOST!.replace('unix://', '');
const undo: (() => unknown)[] = [];
afterAll(async () => {
  for (const each of undo.reverse()) await each();
});

export const atEnd = (work: () => unknown) => void undo.push(work);

export const folder = mkdtempSync(join(tmpdir(), 'servicebox-lab-'));
atEnd(() => rmSync(folder, { recursive: true, force: true }));

/** Runs shell lines in the lab's folder, and gives their output. */
export async function shell(script: string, env: object = {}) {
  const options = { cwd: folder, env: { ...process.env, ...env } };
  return (await promisify(execFile)('bash', ['-ec', script], options)).stdout.trim();
}

/** Starts a server that lasts for the file's tests, and waits until a shell line succeeds. */
export async function daemon(command: string[], isUp: string, options: SpawnOptions = {}) {
  const child = spawn(command[0]!, command.slice(1), { cwd: folder, ...options, stdio: 'pipe' });
  let output = '';
  for (const pipe of [child.stdout!, child.stderr!]) pipe.on('data', (text) => (output += text));
  const ended = new Promise((resolve) => child.on('exit', resolve));
  atEnd(() => (child.kill(), ended));
  await vi
    .waitFor(() => shell(isUp), { timeout: 60_000, interval: 200 })
    .catch((cause) => {
      throw new Error(`${command.join(' ')} did not come up:\n${output}`, { cause });
    });
  return child;
}
