import { spawn } from 'node:child_process';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { dockerEngine } from 'servicebox';
import { expect, onTestFinished } from 'vitest';
import { resourcesOf } from '../support/harness.js';

const { EXAMPLES_FOLDER } = process.env;
if (!EXAMPLES_FOLDER) throw new Error('Run these tests with `npm run test:examples`.');

export const fixture = (name: string) =>
  readFileSync(new URL(`fixtures/${name}`, import.meta.url), 'utf8');

/** An installed copy of an example. */
export function example(name: string, app = `examples/${name}`) {
  const folder = join(EXAMPLES_FOLDER!, name);
  const resources = () => resourcesOf(dockerEngine(), app);

  /** Starts a shell command in a process group of its own, as a terminal would. */
  function start(command: string, variables: Record<string, string> = {}) {
    const inherited = Object.entries(process.env).filter(([key]) => !/^(VITEST|npm_)/.test(key));
    const PATH = `${folder}/node_modules/.bin:${process.env.PATH}`;
    const env = { ...Object.fromEntries(inherited), PATH, NO_COLOR: '1', ...variables };
    const child = spawn('sh', ['-c', `exec ${command}`], { cwd: folder, env, detached: true });
    onTestFinished(() => void child.kill('SIGKILL'));
    let output = '';
    for (const pipe of [child.stdout, child.stderr]) pipe.on('data', (text) => (output += text));
    const ended = new Promise((resolve) => child.on('close', (code, by) => resolve(code ?? by)));
    return { pid: child.pid!, ended, output: () => output };
  }

  return {
    folder,
    resources,
    start,
    /** Runs a command, which must succeed and leave nothing on the engine. Returns its output. */
    async passes(command: string, variables?: Record<string, string>) {
      const child = start(command, variables);
      expect(await child.ended, child.output()).toBe(0);
      expect(await resources()).toEqual([]);
      return child.output();
    },
    /** Adds a file for the length of the test. */
    add(path: string, text: string) {
      mkdirSync(dirname(join(folder, path)), { recursive: true });
      writeFileSync(join(folder, path), text);
      onTestFinished(() => rmSync(join(folder, path), { force: true }));
    },
  };
}
