import { symlinkSync } from 'node:fs';
import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished, vi } from 'vitest';
import { folderWith } from '../compose/support.js';

const root = fileURLToPath(new URL('../..', import.meta.url));
export const CLI = join(root, 'dist/cli.js');

/** A folder of these files, in which the built package is installed. */
export function project(files: Record<string, string> = {}) {
  const folder = folderWith({ ...files, 'node_modules/.keep': '' });
  symlinkSync(root, join(folder, 'node_modules/servicebox'));

  function start(file: string, args: string[], env: object = {}) {
    const options = { cwd: folder, env: { ...process.env, ...env }, detached: true };
    const child = spawn(file, args, options);
    onTestFinished(() => void child.kill('SIGKILL'));
    const output = { stdout: '', stderr: '' };
    child.stdout.setEncoding('utf8').on('data', (text) => (output.stdout += text));
    child.stderr.setEncoding('utf8').on('data', (text) => (output.stderr += text));
    const ended = new Promise<typeof output & { status: number | null }>((resolve) =>
      child.on('close', (status) => resolve({ ...output, status })),
    );
    const said = (text: string) =>
      vi.waitUntil(() => (output.stdout + output.stderr).includes(text), { timeout: 90_000 });
    return Object.assign(ended, { child, said });
  }
  const cli = (...args: string[]) => start(process.execPath, [CLI, ...args]);
  return { folder, start, cli };
}
