import { spawn, type SpawnOptions } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, vi } from 'vitest';
import { processTable } from '../../../src/interpreters/system/processes/table.js';
import { WATCHDOG_NAME } from '../../../src/interpreters/system/processes/tree.js';

export const fixture = (name: string) =>
  fileURLToPath(new URL(`fixtures/${name}`, import.meta.url));
export const newApp = () => `test/lifetime-${randomBytes(5).toString('hex')}`;
export const until = <A>(check: () => A | Promise<A>) =>
  vi.waitFor(check, { timeout: 90_000, interval: 100 });

const table = processTable();
export const isRunning = (pid: number) => table.one(pid)?.zombie === false;
export const watchdogsOf = (owner: number) =>
  table
    .all()
    .filter(({ pid, parent }) => parent === owner && table.commandLine(pid).includes(WATCHDOG_NAME))
    .map(({ pid }) => pid);

const cleanups: (() => void)[] = [];
afterAll(() => cleanups.splice(0).forEach((cleanup) => cleanup()));

export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), 'servicebox-'));
  cleanups.push(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Starts Node in a process group of its own. `ended` also waits for its output pipes to close. */
export function node(args: string[], options: SpawnOptions = {}) {
  const env = { ...process.env, ...options.env };
  const child = spawn(process.execPath, args, { ...options, env, detached: true, stdio: 'pipe' });
  cleanups.push(() => child.kill('SIGKILL'));
  let output = '';
  let closed = false;
  for (const pipe of [child.stdout, child.stderr]) pipe.on('data', (text) => (output += text));
  const ended = new Promise<number | string | null>((resolve) =>
    child.on('close', (code, signal) => ((closed = true), resolve(code ?? signal))),
  );
  return {
    pid: child.pid!,
    ended,
    output: () => output,
    kill: (signal: NodeJS.Signals) => child.kill(signal),
    tell: (line: string) => child.stdin.write(`${line}\n`),
    /** Waits for a line that starts with a word, and returns the JSON after it. */
    async said(word: string) {
      const line = () => new RegExp(`^${word} (.*)\n`, 'm').exec(output)?.[1];
      await vi.waitUntil(() => closed || line(), { timeout: 100_000, interval: 20 });
      if (line() === undefined) throw new Error(`It ended before it said "${word}":\n${output}`);
      return JSON.parse(line()!);
    },
  };
}

/** Starts fixtures/owner.mjs, which lists the options. */
export const owner = (scenario: object, options?: SpawnOptions) =>
  node([fixture('owner.mjs'), JSON.stringify(scenario)], options);
