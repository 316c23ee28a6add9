// Runs real commands under the recorder. RECORDED_NODES names the bin folders of more versions of Node.
import { mkdirSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, dirname } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { isUnchanged } from '../../../../src/interpreters/state/cache/reads/observe.js';
import { recordReads } from '../../../../src/interpreters/state/cache/reads/recording.js';
import { noGuard } from '../../../../src/interpreters/system/processes/guard.js';
import { execOnHost } from '../../../../src/interpreters/system/processes/programs.js';
import { folderWith } from '../../../services/migrations/support.js';

const BINS = [dirname(process.execPath), ...(process.env.RECORDED_NODES?.split(delimiter) ?? [])];

function enter(files: Record<string, string>) {
  const before = process.cwd();
  process.chdir(realpathSync(folderWith({ 'package.json': '{}', ...files })));
  onTestFinished(() => process.chdir(before));
}

describe.each(BINS)('with the Node in %s', (bin) => {
  async function record(...command: string[]) {
    const exec = (words, options) => execOnHost(words, { ...options, guard: noGuard });
    const env = { PATH: bin + delimiter + process.env.PATH };
    const reads = await recordReads({ guard: noGuard, cacheDir: undefined }, async (recorded) => {
      const result = await recorded({ exec }).exec(command, { onHost: true, env });
      expect(result.exitCode, result.stderr).toBe(0);
    });
    return {
      files: reads!
        .filter(({ aspect, seen }) => aspect === 'content' && seen !== 'none')
        .map(({ path }) => path),
      holds: () => reads!.every(isUnchanged),
    };
  }

  test('both kinds of module and each way to read a file count, in a child of an npm script', async () => {
    const data = ['callback', 'fd', 'handle', 'promise', 'stream', 'sync', 'thread'];
    const files = {
      'package.json': '{ "scripts": { "seed": "node --env-file=.env main.mjs" } }',
      '.env': 'A=1',
      'main.mjs': `import fs, { readFileSync } from 'node:fs'; import { open, readFile } from 'node:fs/promises';
        import { Worker } from 'node:worker_threads'; import './static.mjs'; import './common.cjs';
        import './imported.json' with { type: 'json' }; await import('./dynamic.mjs');
        fs.readdirSync('.'); readFileSync('sync'); await readFile(new URL('promise', import.meta.url)); fs.readFile('callback', () => {});
        fs.createReadStream('stream').resume(); fs.openSync('fd'); await (await open('handle', 'r')).close();
        new Worker('./worker.mjs');`,
      'worker.mjs': `import fs from 'node:fs'; fs.readFileSync('thread', 'utf8');`,
      'common.cjs': `require('./required'); require('./required.json');`,
      'required.json': '1',
      'imported.json': '1',
      ...Object.fromEntries(
        [...data, 'static.mjs', 'dynamic.mjs', 'required.js'].map((name) => [name, '']),
      ),
    };
    enter({ ...files, unread: '' });
    const recorded = await record('npm', 'run', 'seed');
    expect(recorded.files).toEqual(Object.keys(files).sort());
    writeFileSync('unread', 'changed');
    for (const folder of ['coverage', '.servicebox-cache']) mkdirSync(folder);
    expect(recorded.holds()).toBe(true);
    writeFileSync('dynamic.mjs', '// changed');
    expect(recorded.holds()).toBe(false);
  });

  test.each([
    ['a listing', `fs.readdirSync('seeds')`, 'seeds/new'],
    ['a deep listing', `fs.promises.readdir('.', { recursive: true })`, 'seeds/new'],
    ['a probe', `fs.existsSync('local.json')`, 'local.json'],
    ['a failed read', `fs.readFile('local.json', () => {})`, 'local.json'],
  ])('a new file shows in %s', async (_, source, added) => {
    enter({ 'seeds/old': '' });
    const { holds } = await record('node', '-e', source);
    expect(holds()).toBe(true);
    writeFileSync(added, '');
    expect(holds()).toBe(false);
  });

  test('a child counts whatever variables it is given', async () => {
    enter({ 'child.js': '' });
    const start = `child_process.execFileSync(process.execPath, ['child.js'], { env: { NODE_OPTIONS: '--no-warnings' } })`;
    expect((await record('node', '-e', start)).files).toEqual(['child.js', 'package.json']);
  });

  test('what a command makes is no input, unless it has read the old content', async () => {
    enter({ source: '', state: '0' });
    const build = `fs.existsSync('out') || fs.mkdirSync('out'); fs.copyFileSync('source', 'out/built');
      fs.readdirSync('out'); fs.readFileSync('out/built')`;
    const built = await record('node', '-e', build);
    expect([built.files, built.holds()]).toEqual([['package.json', 'source'], true]);
    rmSync('out', { recursive: true });
    expect(built.holds()).toBe(true);
    const counted = await record(
      'node',
      '-e',
      `fs.writeFileSync('state', fs.readFileSync('state') + 1)`,
    );
    expect(counted.holds()).toBe(false);
  });

  test("an installed package counts by its manifest, and a workspace's by its files", async () => {
    enter({
      'node_modules/@a/tool/package.json': '{}',
      'node_modules/@a/tool/index.js': `require('fs').readFileSync('node_modules/own/schema.sql');`,
      'packages/own/schema.sql': '',
    });
    mkdirSync('node_modules/.cache');
    symlinkSync('../packages/own', 'node_modules/own');
    const { files } = await record(
      'node',
      '-e',
      `require('@a/tool'); fs.readdirSync('node_modules/.cache')`,
    );
    expect(files).toEqual([
      'node_modules/@a/tool/package.json',
      'package.json',
      'packages/own/schema.sql',
    ]);
  });
});
