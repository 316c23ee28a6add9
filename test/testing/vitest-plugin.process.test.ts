import { expect, test, vi } from 'vitest';
import { project, soon, storeIn, SUITES } from './project.js';

const HEAD = `import assert from 'node:assert';
  import { afterAll, beforeAll, beforeEach, describe, it, vi } from 'vitest';
  import app from './app.cjs';
  const { add } = app;
`;
const config = (test = '{}', options = '') =>
  `import { servicebox } from 'servicebox/vitest/config';
  export default { plugins: [servicebox(${options})], test: ${test} };`;
const withTests = (body: string, test?: string, options?: string) =>
  project({ ...storeIn(), 'vitest.config.mjs': config(test, options), 'a.test.js': HEAD + body });

const TOP_LEVEL = `await add('import');
  beforeAll(() => add('file'));
  it.each([1, 2])('%i', async () => assert.equal(await add('x'), 'seed import file x'));`;

test.each([
  '--pool forks',
  '--pool threads',
  '--pool vmThreads',
  '--no-isolate',
  '--sequence.hooks parallel',
])('each test starts as its suites left it, with %s', async (flags) => {
  const app = withTests(SUITES, `{ env: { STORE_URL: 'from-test-env' }, maxWorkers: 2 }`);
  for (const name of 'bcde') app.write(`${name}.test.js`, HEAD + TOP_LEVEL);
  const output = await app.run(`vitest run ${flags}`);
  expect(output).toMatch(/Tests +15 passed/);
  expect(output).not.toMatch(/error|servicebox\]|deprecated/i);
  expect([app.count('start'), app.count('stop')]).toEqual([1, 1]);
  expect(app.count('create')).toBeLessThanOrEqual(4);
});

test('retries start clean, concurrent tests are left alone, and fake timers do no harm', async () => {
  const app = withTests(
    `vi.useFakeTimers();
    let tries = 0;
    it('retried', { retry: 2 }, async () => {
      assert.equal(await add('x'), 'seed x');
      assert.equal(++tries, 3);
    });
    let open;
    const opened = new Promise((resolve) => (open = resolve));
    describe('group', () => {
      it.concurrent('slow', async () => {
        await add('slow');
        await opened;
        assert.match(await add(), /slow/);
      });
      it.concurrent('quick', () => add('quick'));
      describe.concurrent('suite', () => {
        beforeAll(() => add('suite'));
        it('late', () => add('late').then(open));
      });
    });
    it('after', async () => assert.equal(await add(), 'seed'));`,
    '{ maxConcurrency: 2 }',
  );
  expect(await app.run('vitest run')).toMatch(/Tests +5 passed/);
});

test("the project's own set-up gets the variables, and box.use attaches", async () => {
  const app = withTests(
    `import box from './servicebox.config.cjs';
    it('attaches', () => box.use(async () => assert.equal(await add(), 'seed setup')));`,
    `{ setupFiles: './setup.js', globalSetup: './global.js', sequence: { setupFiles: 'parallel' } }`,
  );
  app.write('setup.js', `${HEAD} await add('setup');`);
  app.write(
    'global.js',
    `const say = (when) => console.log(when, process.env.STORE_URL);
    export default () => (say('before'), () => say('after'));`,
  );
  expect(await app.run('vitest run')).toMatch(/before tcp:\S+shared[^]*1 passed[^]*after tcp:/);
  expect(app.count('start')).toBe(1);
});

test("with reset: 'file' the tests of a file share their state", async () => {
  const body = `it.each(['seed x', 'seed x x'])('%s', async (all) => assert.equal(await add('x'), all));`;
  const app = withTests(body, '{ isolate: false, maxWorkers: 1 }', `{ reset: 'file' }`);
  app.write('b.test.js', HEAD + body);
  expect(await app.run('vitest run')).toMatch(/Tests +4 passed/);
});

test('a failed reset fails the next test, and its copy is not lent again', async () => {
  const body = `it('a', async () => assert.equal(await add('poison'), 'seed poison')); it('b', () => {});`;
  const app = withTests(body, '{ maxWorkers: 1 }');
  app.write('b.test.js', HEAD + body);
  const output = await app.run('vitest run', 1);
  expect(output).toMatch(/could not reset a private copy. The copy is poisoned/);
  expect(output).toMatch(/Tests +2 failed \| 2 passed/);
});

test.each([
  ['reset', 'seed x', /have no checkpoints/g],
  ['none', 'seed x x', /cannot be reset/g],
])(
  'copies with the hooks "%s" do what they can, and say so once',
  async (HOOKS, second, warning) => {
    const body = `it.each(['seed x', '${second}'])('%s', async (all) => assert.equal(await add('x'), all));
    describe('suite', () => {
      beforeAll(() => add('kept'));
      it.each([1, 2])('%i', async () => assert.match(await add(), /kept/));
    });`;
    const app = withTests(body, '{ maxWorkers: 1 }');
    app.write('b.test.js', HEAD + body);
    expect((await app.run('vitest run', 0, { HOOKS })).match(warning)).toHaveLength(1);
  },
);

test('each project of a monorepo has its own services, with paths from its own root', async () => {
  const files = ['a', 'b'].map((name) => ({
    ...storeIn(name, name),
    [`${name}/vitest.config.mjs`]: config(),
    [`${name}/x.test.js`]: `${HEAD} it('x', async () => assert.equal(await add(), '${name}'));`,
  }));
  const root = `export default { test: { projects: ['a', 'b'] } };`;
  const app = project({ ...files[0], ...files[1], 'vitest.config.mjs': root });
  expect(await app.run('vitest run')).toMatch(/Tests +2 passed/);
  expect([app.count('stop', 'a'), app.count('stop', 'b')]).toEqual([1, 1]);
  expect(await app.run('vitest run --shard 1/2')).toMatch(/Tests +1 passed/);
});

test('projects that extend one config share its services, and none is an error', async () => {
  const projects = (more: string) =>
    config(`{ projects: ['a', 'b'].map((name) => ({ ${more} test: { name } })) }`);
  const app = withTests(TOP_LEVEL);
  app.write('vitest.config.mjs', projects('extends: true,'));
  expect(await app.run('vitest run')).toMatch(/Tests +4 passed/);
  expect([app.count('start'), app.count('stop')]).toEqual([1, 1]);
  app.write('vitest.config.mjs', projects('extends: false,'));
  expect(await app.run('vitest run', 1)).toContain('No project has the servicebox() plugin');
});

test.each([
  ['one config', ''],
  ['a root with projects', `projects: [{ extends: true, test: { name: 'a' } }]`],
])('a global set-up has the variables when it is imported, in %s', async (_, more) => {
  const app = withTests(TOP_LEVEL, `{ globalSetup: ['./first.js', 'second.js'], ${more} }`);
  const file = (name: string) => `const url = process.env.STORE_URL;
    export const setup = () => console.log('up ${name}', url), teardown = () => console.log('down ${name}');`;
  app.write('first.js', file('first'));
  app.write('second.js', file('second'));
  const output = await app.run('vitest run');
  expect(output).toMatch(/up first tcp:[^]*up second tcp:[^]*down second[^]*down first/);
  expect(output).not.toContain('the-developers-own');
  expect([app.count('start'), app.count('stop')]).toEqual([1, 1]);
});

test('a plugin that has no effect is an error before any test', async () => {
  const app = withTests(`it('x', () => console.log('a test ran'));`);
  const undo = `{ name: 'undo', configureVitest: ({ project }) => void (project.config.setupFiles = []) }`;
  for (const [plugins, message] of [
    ['servicebox', 'with the parentheses'],
    [`servicebox(), ${undo}`, 'did not take effect'],
  ] as const) {
    app.write('vitest.config.mjs', config().replace('[servicebox()]', `[${plugins}]`));
    const output = await app.run('vitest run', 1);
    expect(output).toContain(message);
    expect(output).not.toContain('a test ran');
  }
});

test('a missing config and a wrong option are named', async () => {
  const app = project({ 'vitest.config.mjs': config(), 'a.test.js': '' });
  expect(await app.run('vitest run', 1)).toContain('There is no servicebox.config.ts in');
  app.write('vitest.config.mjs', config('{}', `{ reset: 'each' }`));
  expect(await app.run('vitest run', 1)).toMatch(/options.reset must be/);
});

test('in watch mode a new migration starts a rerun and shows in it, and other changes restart nothing', async () => {
  const body = `it('x', async () => console.log('saw', await add('x')));`;
  const app = withTests(body);
  const child = app.start('vitest watch');
  const shows = (text: RegExp) => vi.waitFor(() => expect(child.output()).toMatch(text), soon);
  await shows(/saw seed x[^]*Waiting/);
  app.write('a.test.js', HEAD + body.replace('saw', 'again'));
  await shows(/again seed x[^]*Waiting/);
  expect(app.count('start')).toBe(1);
  app.write('seed/sown.sql', '');
  await shows(/again seed sown x/);
  process.kill(-child.pid, 'SIGINT');
  await child.ended;
  expect([app.count('start'), app.count('stop')]).toEqual([2, 2]);
});

test.each(['SIGINT', 'SIGKILL'])('%s leaves nothing running', async (signal) => {
  const app = withTests(`it('x', () => new Promise(() => console.log('hanging')), 100_000);`);
  const child = app.start('vitest run');
  await vi.waitFor(() => expect(child.output()).toContain('hanging'), soon);
  process.kill(-child.pid, signal);
  await child.ended;
  expect(app.count('stop')).toBe(1);
});
