import { expect, test, vi } from 'vitest';
import { patienceOfJest, project, soon, storeIn, SUITES } from './project.js';

const HEAD = `const assert = require('node:assert'); const { add } = require('./app.cjs');\n`;
const config = (own = '{}') =>
  `module.exports = require('servicebox/jest/config').withServicebox(${own});`;
const withTests = (body: string, own?: string) =>
  project({ ...storeIn(), 'jest.config.js': config(own), 'a.test.js': HEAD + body });

test.each(['--runInBand', `--maxWorkers 2 --no-cache ${patienceOfJest()}`])(
  'each test starts as its suites left it, with %s',
  async (flags) => {
    const app = withTests(SUITES, '{ transform: {} }');
    const body = `beforeAll(() => add('file'));
      it.each([1, 2])('%i', async () => assert.equal(await add('x'), 'seed file x'));`;
    for (const name of 'bcde') app.write(`${name}.test.js`, HEAD + body);
    const output = await app.run(`jest ${flags}`);
    expect(output).toMatch(/Tests: +15 passed/);
    expect(output).not.toMatch(/error|did not exit|warning/i);
    if (patienceOfJest()) expect(output).not.toContain('failed to exit');
    expect([app.count('start'), app.count('stop')]).toEqual([1, 1]);
    expect(app.count('create')).toBeLessThanOrEqual(4);
  },
);

test('retries start clean, concurrent tests are left alone, and fake timers do no harm', async () => {
  const app = withTests(
    `jest.retryTimes(2);
    let tries = 0;
    it('retried', async () => {
      assert.equal(await add('x'), 'seed x');
      assert.equal(++tries, 3);
    });
    let open;
    const opened = new Promise((resolve) => (open = resolve));
    it.concurrent('slow', async () => {
      await add('slow');
      await opened;
      assert.match(await add(), /slow/);
    });
    it.concurrent('quick', () => add('quick'));
    it.concurrent('late', () => add('late').then(open));
    it.skip('skipped', () => {});
    it('after', async () => assert.equal(await add(), 'seed'));`,
    '{ maxConcurrency: 2, fakeTimers: { enableGlobally: true } }',
  );
  const output = await app.run('jest --detectOpenHandles');
  expect(output).toMatch(/Tests: +1 skipped, 5 passed/);
  expect(output).not.toMatch(/open handle/);
});

test("the project's own set-up gets the variables, and box.use attaches", async () => {
  const app = withTests(
    `it('attaches', () => require('./servicebox.config.cjs').use(async () =>
      assert.equal(await add(), 'seed setup')));`,
    `async () => ({ setupFiles: ['./setup.js'], globalSetup: '<rootDir>/global.js', globalTeardown: './global.js' })`,
  );
  app.write('setup.js', `${HEAD} module.exports = () => add('setup');`);
  app.write('global.js', `module.exports = () => console.log('global', process.env.STORE_URL);`);
  expect((await app.run('jest')).match(/global tcp:\S+shared/g)).toHaveLength(2);
  expect(app.count('start')).toBe(1);
});

test("a preset's set-up files get the variables, and its other fields still count", async () => {
  const app = withTests(
    `it('a', async () => assert.equal(await add(require('word')), 'seed preset own mapped'));`,
    `{ preset: './preset.js', setupFiles: ['./own.js'], moduleNameMapper: { '^other$': 'none' } }`,
  );
  const preset = {
    setupFiles: ['./first.js'],
    moduleNameMapper: { '^word$': '<rootDir>/word.js' },
  };
  app.write('preset.js', `module.exports = ${JSON.stringify(preset)};`);
  app.write('first.js', `${HEAD} module.exports = () => add('preset');`);
  app.write('own.js', `${HEAD} module.exports = () => add('own');`);
  app.write('word.js', `module.exports = 'mapped';`);
  expect(await app.run('jest')).toMatch(/Tests: +1 passed/);
});

test('a test runner that replaces ours is an error before any test', async () => {
  const app = withTests(`it('a', () => {});`);
  app.write('jest.config.js', `${config()} delete module.exports.testRunner;`);
  expect(await app.run('jest', 1)).toContain('so no test would be reset');
});

test('a failed reset fails the next test', async () => {
  const app = withTests(`it('a', () => add('poison')); it('b', () => {});`);
  expect(await app.run('jest', 1)).toMatch(/The copy is poisoned[^]*1 failed, 1 passed/);
});

test('each project of a monorepo has its own services, with paths from its own root', async () => {
  const files = ['a', 'b'].map((name) => ({
    ...storeIn(name, name),
    [`${name}/jest.config.js`]: config(),
    [`${name}/x.test.js`]: `${HEAD} it('x', async () => assert.equal(await add(), '${name}'));`,
  }));
  const root = `module.exports = { projects: ['<rootDir>/a', '<rootDir>/b'] };`;
  const app = project({ ...files[0], ...files[1], 'jest.config.js': root });
  expect(await app.run('jest')).toMatch(/Tests: +2 passed/);
  expect([app.count('stop', 'a'), app.count('stop', 'b')]).toEqual([1, 1]);
});

test('in watch mode a new migration starts a rerun, and shows in it', async () => {
  const app = withTests(`it('x', async () => console.log('saw', await add('x')));`);
  const child = app.start(`jest --watchAll --no-watchman --watchPathIgnorePatterns events.log`);
  await vi.waitFor(() => expect(child.output()).toMatch(/saw seed x[^]*Ran all/), soon);
  // Jest passes over a change that comes while it is still busy, so the file changes until it is seen.
  await vi.waitFor(
    () => {
      app.write('seed/sown.sql', `-- ${Date.now()}`);
      expect(child.output()).toContain('saw seed sown x');
    },
    { ...soon, interval: 3000 },
  );
  process.kill(-child.pid, 'SIGINT');
  await child.ended;
  expect(app.count('stop')).toBe(app.count('start'));
});
