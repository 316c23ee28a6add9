import { spawn } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished } from 'vitest';

const repository = fileURLToPath(new URL('../..', import.meta.url));
const fixture = (name: string) => new URL(`fixtures/store/${name}`, import.meta.url);

/** Another `node_modules` to take the test runners from, to try other versions of them. */
const modules = process.env.RUNNER_MODULES ?? join(repository, 'node_modules');

export const SUITES = fs.readFileSync(fixture('suites.txt'), 'utf8');
/** On a busy machine, a worker with nothing open can miss Jest's own half second. Jest 30 can wait. */
export const patienceOfJest = (from = modules) =>
  parseInt(JSON.parse(fs.readFileSync(join(from, 'jest/package.json'), 'utf8')).version) < 30
    ? ''
    : '--workerGracefulExitTimeout 20000';
export const soon = { timeout: 60_000, interval: 50 };

/** The files of a project whose one service needs no engine. */
export const storeIn = (folder = '.', seed = 'seed') => ({
  [`${folder}/servicebox.config.cjs`]: fs.readFileSync(fixture('servicebox.config.cjs'), 'utf8'),
  [`${folder}/app.cjs`]: fs.readFileSync(fixture('app.cjs'), 'utf8'),
  [`${folder}/seed/${seed}.sql`]: '',
});

/** A project with the built package installed. */
export function project(files: Record<string, string>) {
  const folder = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'plugin ')));
  onTestFinished(() => fs.rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  const write = (path: string, text: string) => {
    fs.mkdirSync(dirname(join(folder, path)), { recursive: true });
    fs.writeFileSync(join(folder, path), text);
  };
  Object.entries({ 'package.json': '{}', ...files }).forEach(([path, text]) => write(path, text));
  for (const name of ['dist', 'package.json'])
    fs.cpSync(join(repository, name), join(folder, 'node_modules/servicebox', name), {
      recursive: true,
      filter: (path) => !/\.types|\.\d+$/.test(path),
    });
  // Mocha imports what --require names from its own real path.
  fs.cpSync(join(modules, 'mocha'), join(folder, 'node_modules/mocha'), {
    recursive: true,
  });
  for (const from of [modules, join(repository, 'node_modules')])
    for (const name of fs.readdirSync(from)) {
      const link = join(folder, 'node_modules', name);
      if (!/^\.(?!bin)/.test(name) && !fs.existsSync(link)) fs.symlinkSync(join(from, name), link);
    }

  /** Starts a command in a process group of its own, as a terminal would. */
  function start(command: string, variables: Record<string, string> = {}) {
    const inherited = Object.entries(process.env).filter(([key]) => !/^(VITEST|npm_)/.test(key));
    const env = {
      ...Object.fromEntries(inherited),
      PATH: `${folder}/node_modules/.bin:${repository}/node_modules/.bin:${process.env.PATH}`,
      NO_COLOR: '1',
      SERVICEBOX_LOG: 'warn',
      STORE_URL: 'the-developers-own',
      ...variables,
    };
    const child = spawn('sh', ['-c', `exec ${command}`], { cwd: folder, env, detached: true });
    onTestFinished(() => void child.kill('SIGKILL'));
    let output = '';
    for (const pipe of [child.stdout, child.stderr]) pipe.on('data', (text) => (output += text));
    const ended = new Promise((resolve) => child.on('close', (code, by) => resolve(code ?? by)));
    return { pid: child.pid!, ended, output: () => output };
  }

  const log = (within = '.') => fs.readFileSync(join(folder, within, 'events.log'), 'utf8');
  return {
    folder,
    write,
    start,
    log,
    /** How often the service has noted an event. */
    count: (event: string, within = '.') => log(within).split(event).length - 1,
    /** Runs a command, which must end with this code. Returns its output. */
    async run(command: string, code = 0, variables?: Record<string, string>) {
      const child = start(command, variables);
      expect(await child.ended, child.output()).toBe(code);
      return child.output();
    },
  };
}
