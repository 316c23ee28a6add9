import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { example, fixture } from './support.js';

const soon = { timeout: 60_000, interval: 100 };
const vitest = example('vitest');
const jest = example('jest');

const HEADS = {
  vitest: `import { eventually } from 'servicebox/testing';
    import { forAll } from 'servicebox/vitest';
    import { expect, test } from 'vitest';
    import { box, db, query } from '../services.js';`,
  jest: `const { eventually } = require('servicebox/testing');
    const { forAll } = require('servicebox/jest');
    const { box, db, query } = require('../services');`,
};

describe.each([
  ['vitest', vitest, 'vitest run'],
  ['jest', jest, 'jest'],
] as const)('%s', (name, project, command) => {
  test('passes its example', async () => {
    expect(await project.passes('npm test')).toMatch(/Tests:? +5 passed/);
  });

  test('has four workers share one Postgres, with a database for each', async () => {
    for (const n of [1, 2, 3, 4])
      project.add(
        `workers/${n}.test.${name === 'jest' ? 'js' : 'ts'}`,
        `${HEADS[name]}\n${fixture('worker.js')}`,
      );
    // Jest runs files in one process when it remembers them as quick.
    const flags = name === 'jest' ? '--no-cache' : '';
    expect(await project.passes(`${command} workers/ ${flags}`)).toMatch(/Tests:? +4 passed/);
  });
});

test('Jest finds no open handle, with or without the global set-up', async () => {
  for (const flags of ['', `--config '{}'`]) {
    const output = await jest.passes(`jest --detectOpenHandles ${flags}`);
    expect(output).toMatch(/Tests: +5 passed/);
    expect(output).not.toMatch(/open handle|did not exit/);
  }
});

test.each([
  ['vitest', vitest, 'vitest watch orders', 'test/orders.test.ts'],
  ['jest', jest, 'jest --watchAll --no-watchman orders', 'test/orders.test.js'],
])('%s leaks nothing in watch mode', async (_, project, command, file) => {
  const child = project.start(command);
  const runs = () => child.output().match(/Tests:? +3 passed/g)?.length ?? 0;
  await vi.waitFor(() => expect(runs(), child.output()).toBe(1), soon);
  // Jest passes over a change that comes while it is still busy, so the file changes until it is seen.
  await vi.waitFor(
    () => {
      if (runs() < 3) appendFileSync(join(project.folder, file), '\n');
      expect(runs(), child.output()).toBeGreaterThanOrEqual(3);
    },
    { timeout: 100_000, interval: 4000 },
  );
  expect((await project.resources()).length).toBeLessThanOrEqual(1);
  process.kill(-child.pid, 'SIGINT');
  await child.ended;
  await expect.poll(project.resources, soon).toEqual([]);
});

describe('two services written by hand run', () => {
  const project = example('jest', 'examples/design');
  const imported = `import assert from 'node:assert'; import { ready, runner, service } from 'servicebox';`;
  const required = `const assert = require('node:assert'); const { ready, runner, service } = require('servicebox');`;

  test.each([
    ['ESM', 'design.mjs', imported, 'await main();', 'node'],
    ['CommonJS', 'design.cjs', required, 'main();', 'node'],
    ['Jest', 'design.test.js', required, `test('runs', main, 90_000);`, `jest --config '{}'`],
  ])('under %s', async (_, file, head, call, command) => {
    project.add(file, [head, fixture('design.js'), call].join('\n'));
    expect(await project.passes(`${command} ${file}`)).toContain('It ran.');
  });
});
