// What each earlier release kept, made by that release's own package. It is built from git's history.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'vitest';
import { checkout } from './kept-project.js';

const root = fileURLToPath(new URL('../..', import.meta.url));

function packageOf(commit: string) {
  const folder = join(root, 'node_modules/.cache/servicebox-releases', commit);
  if (existsSync(folder)) return folder;
  const draft = `${folder}.${process.pid}`;
  mkdirSync(draft, { recursive: true });
  const paths = ['src', 'scripts/build.js', 'package.json', 'tsconfig.json'];
  // A shallow clone lacks the commit, and needs "git fetch --unshallow".
  const input = execFileSync('git', ['archive', commit, ...paths], { cwd: root, maxBuffer: 1e9 });
  execFileSync('tar', ['-x'], { cwd: draft, input });
  // `js-tokens` is among our development dependencies only because ba5d63b needs it.
  symlinkSync(join(root, 'node_modules'), join(draft, 'node_modules'));
  execFileSync(process.execPath, ['scripts/build.js', '--no-types'], { cwd: draft });
  if (existsSync(folder)) rmSync(draft, { recursive: true });
  else renameSync(draft, folder);
  return folder;
}

/** A checkout in which a release has run `up`, and which has since been upgraded. */
export async function keptBy(commit: string, services: string, env: object, files = {}) {
  const app = checkout(services, env);
  for (const [name, text] of Object.entries<string>(files)) app.write(name, text);
  const link = join(app.folder, 'node_modules/servicebox');
  const install = (from: string) => (rmSync(link), symlinkSync(from, link));
  install(packageOf(commit));
  const old = (...words: string[]) => app.node(join(packageOf(commit), 'dist/cli.js'), ...words);
  const { stdout, stderr, status } = await old(
    'up',
    '--json',
    ...Object.keys(files).flatMap((x) => (x.endsWith('.yaml') ? ['-f', x] : [])),
  );
  install(root);
  expect(status, stderr).toBe(0);
  return { ...app, before: JSON.parse(stdout).services };
}
