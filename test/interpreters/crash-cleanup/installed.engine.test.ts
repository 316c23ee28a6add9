import { cpSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, test } from 'vitest';
import { fixture, newApp, node, scratch } from './children.js';
import { emptied, resourcesOf, typesOf } from './engine.js';

const root = fileURLToPath(new URL('../../..', import.meta.url));

// A project with the package installed, at a path that a shell would misread.
const project = join(scratch(), `it's a $project`);
const installed = join(project, 'node_modules/servicebox');
for (const name of ['dist', 'package.json']) {
  cpSync(join(root, name), join(installed, name), { recursive: true });
}
symlinkSync(join(root, 'node_modules'), join(installed, 'node_modules'));
cpSync(fixture('owner.mjs'), join(project, 'owner.mjs'));
cpSync(fixture('forgetful.cjs'), join(project, 'forgetful.test.js'));

function jest(env: object, config = {}) {
  const settings = { rootDir: project, transform: {}, cacheDirectory: scratch(), ...config };
  const program = join(root, 'node_modules/jest/bin/jest.js');
  return node([program, '--no-watchman', '--config', JSON.stringify(settings)], {
    cwd: project,
    env: { ...env },
  });
}

describe.concurrent('the installed package leaves nothing', () => {
  test('after SIGKILL', async () => {
    const app = newApp();
    const child = node(['owner.mjs', JSON.stringify({ app, containers: 1 })], { cwd: project });
    await child.said('up');
    expect(await typesOf(app)).toEqual(['container']);
    child.kill('SIGKILL');
    await emptied(app);
  });

  test('by the time Jest exits, when a test forgot tearDown', async () => {
    const app = newApp();
    const child = jest({ APP: app });
    expect(await child.said('up')).toBe(child.pid);
    expect(await child.ended, child.output()).toBe(0);
    expect(await resourcesOf(app)).toEqual([]);
  });

  test('after SIGKILL of Jest and its worker', async () => {
    const app = newApp();
    // A memory limit makes Jest use a worker even for one file.
    const child = jest({ APP: app, HANG: '1' }, { workerIdleMemoryLimit: '4GB', maxWorkers: 2 });
    expect(await child.said('up')).not.toBe(child.pid);
    expect(await typesOf(app)).toEqual(['container']);
    process.kill(-child.pid, 'SIGKILL');
    await emptied(app);
  });
});
