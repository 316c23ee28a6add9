// What a reset does beyond the copies: late work, apps, stubs, and files that need nothing.
import { expect, test } from 'vitest';
import { project, storeIn } from './project.js';

const FILES = {
  ...storeIn(),
  'vitest.config.mjs': `import { servicebox } from 'servicebox/vitest/config';
    export default { plugins: [servicebox()], test: { globals: true, maxWorkers: 1 } };`,
  'jest.config.js': `module.exports = require('servicebox/jest/config').withServicebox({ testMatch: ['**/*.test.cjs'] });`,
};
const CONFIG = FILES['./servicebox.config.cjs']!;

test('work that a test did not await stays out of the next, and work without end is named', async () => {
  const app = project({
    ...FILES,
    'a.test.cjs': `const { add } = require('./app.cjs');
      it('warms up', () => add());
      it('begins', () => void (async () => { for (const n of [1, 2, 3]) await add('slow_' + n); })());
      it('starts clean', async () => expect(await add()).toBe('seed'));
      it('never rests', () => void (async () => { for (;;) await add('slow_x'); })());
      it('follows', () => {}, 60_000);`,
  });
  expect(await app.run('vitest run')).toContain('the test "never rests" of a.test.cjs began');
});

test.each(['vitest run', 'jest', 'node -r servicebox/node-test/register --test'])(
  'under %s, a file outside include starts nothing and gets no address',
  async (command) => {
    const head = command.startsWith('node') ? `const { it } = require('node:test');` : '';
    const file = (pattern: string) =>
      `${head} it('a', () => require('node:assert').match(process.env.STORE_URL, ${pattern}));`;
    const app = project({
      ...FILES,
      'servicebox.config.cjs': CONFIG.replace('services: [store],', `$& include: ['**/db.*'],`),
      'events.log': '',
      'unit.test.cjs': file('/:1\\//'),
      'db.test.cjs': file('/:\\d{4,}\\//'),
    });
    await app.run(`${command} unit.test.cjs`);
    expect(app.count('start')).toBe(0);
    await app.run(`${command} unit.test.cjs db.test.cjs`);
    expect(app.count('start')).toBe(1);
  },
);

/** A project whose app counts its requests, and notes each start. Its stub has no reset. */
const withApp = (fields: string, tests: string, more = '') =>
  project({
    ...FILES,
    'web.cjs': `let count = 0; const { WORKER, TMP, PORT } = process.env, fs = require('fs');
      fs.appendFileSync('events.log', 'web ' + WORKER + ' ' + fs.existsSync(TMP) + '\\n');
      require('http').createServer(({ url }, response) => {
        if (url === '/crash') throw new Error('boom');
        response.end(String(url === '/reset' ? (count = 0) : ++count));
      }).listen(PORT, '127.0.0.1');`,
    'servicebox.config.cjs': `const { hostProcess, inProcess, runner } = require('servicebox');
      const stub = inProcess({ name: 'stub', isolate: 'server', start: () => require('fs').appendFileSync('events.log', 'stub\\n') });
      const web = hostProcess({ name: 'web', ports: ['http'], dependsOn: [stub], command: ['node', 'web.cjs'], ${fields}
        env: ({ published, worker, tmpDir }) => ({ PORT: published.http.port, WORKER: worker, TMP: tmpDir }),
        provides: ({ ports }) => ({ url: 'http://127.0.0.1:' + ports.http.port }) });
      module.exports = runner({ app: 'test/plugins', services: [web], env: ({ web }) => ({ WEB: web.url }), ${more} });`,
    ...Object.fromEntries(
      ['a', 'b'].map((name) => [
        `${name}.test.cjs`,
        `const call = async (path = '/') => (await fetch(process.env.WEB + path)).text(); ${tests}`,
      ]),
    ),
  });
const CLEAN = `it.each([1, 2])('is clean %i', async () => expect(await call()).toBe('1'));`;

test('an app is told before each test, is built once, and is not restarted for its stub', async () => {
  const app = withApp(
    `reset: ({ url }) => fetch(url + '/reset'), build: ['sh', '-c', 'echo built $PORT >> events.log'],`,
    CLEAN,
  );
  await app.run('vitest run');
  expect(app.log().match(/^(built \d|web).*/gm)).toEqual([
    expect.stringMatching(/^built/),
    'web 1 true',
  ]);
  expect(app.count('stub')).toBeGreaterThan(1);
});

test.each([
  ["reset: 'restart'", `reset: 'restart',`, CLEAN, ''],
  [
    "the runner's reset: 'file'",
    '',
    `it.each(['1', '2'])('counts %s', async (n) => expect(await call()).toBe(n));`,
    `reset: 'file'`,
  ],
  [
    'a crash',
    '',
    `it('crashes', () => call('/crash').catch(() => {})); it('is back', async () => expect(await call()).toBe('1'));`,
    '',
  ],
])('an app starts anew after %s', async (_, fields, tests, more) =>
  expect(await withApp(fields, tests, more).run('vitest run')).toMatch(/Tests +4 passed/),
);

test('a build that fails ends the run with its output', async () => {
  const app = withApp(`build: ['sh', '-c', 'echo no such page; exit 3'],`, CLEAN);
  expect(await app.run('vitest run', 1)).toMatch(
    /its build .* ended with code 3[^]*\| no such page/,
  );
});

test.each(['node', 'node node_modules/servicebox/dist/cli.js run -- node'])(
  'joinRun under `%s` keeps what came before the first reset',
  async (command) => {
    const app = project({
      ...FILES,
      'main.mjs': `import { joinRun } from 'servicebox/testing';
        const worker = await joinRun(), { add } = (await import('./app.cjs')).default;
        await add('start');
        for (const word of 'ab') await worker.reset(), console.log('saw', await add(word));
        await worker.leave();`,
    });
    expect(await app.run(`${command} main.mjs`)).toContain('saw seed start a\nsaw seed start b');
    expect([app.count('start'), app.count('stop')]).toEqual([1, 1]);
  },
);
