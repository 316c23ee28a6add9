// Under each plugin, the tests are kept from a developer's own servers.
import { describe, expect, test } from 'vitest';
import { foreignServer } from '../fence/support.js';
import { project, storeIn } from './project.js';

const THEIRS = 'tcp://127.0.0.1:1/theirs';
const FILES = {
  ...storeIn(),
  '.env': `STORE_URL=${THEIRS}\nSTORE_PASSWORD="theirs" # A remark.`,
  'vitest.config.mjs': `import { servicebox } from 'servicebox/vitest/config';
    export default { plugins: [servicebox()], test: { globals: true, globalSetup: './global.cjs' } };`,
  'jest.config.js': `module.exports = require('servicebox/jest/config').withServicebox({
    testMatch: ['**/*.test.cjs'], globalSetup: './global.cjs' });`,
  'global.cjs': 'module.exports = () => {};',
};
const CHECK = `const assert = require('node:assert');
  const load = () => require('dotenv').config({ override: true, quiet: true });
  const check = () => assert.match(process.env.STORE_URL + process.env.STORE_PASSWORD, /:\\d{4,}\\/\\w+undefined$/);`;

/** Code that tries a Postgres, and hides its failure. */
const visit = (port: number) =>
  `new (require('pg').Client)({ host: '127.0.0.1', port: ${port} }).connect().catch(() => {})`;

describe.each([
  ['vitest run', ''],
  ['jest', ''],
  [
    'node node_modules/mocha/bin/mocha.js -r servicebox/mocha/register a.test.cjs',
    'const beforeAll = before;',
  ],
  [
    'node -r servicebox/node-test/register --test a.test.cjs',
    `const { before: beforeAll, it } = require('node:test');`,
  ],
])('%s', (command, head) => {
  test('no env file replaces a variable at any time, but a test can', async () => {
    const app = project({
      ...FILES,
      'global.cjs': `${CHECK} load(); module.exports = () => { load(); check(); };`,
      'child.cjs': `${CHECK} load(); check();`,
      'a.test.cjs': `${head} ${CHECK}
        beforeAll(() => { load(); check(); });
        it('in a test', () => { load(); check(); });
        it('in a program', () => { require('node:child_process').execFileSync('node', ['child.cjs'], { env: process.env }); });
        it('in a copy of process.env', () => { process.env = { ...process.env }; });
        it('in the next test', () => { load(); check(); });
        it('on purpose', () => { load(); process.env.STORE_URL = 'mine'; assert.equal(process.env.STORE_URL, 'mine'); });`,
    });
    expect(await app.run(command)).toMatch(/5 pass|pass 5/);
  });

  test('a foreign server hears nothing from any process, and the run fails though each hides its error', async () => {
    const servers = [await foreignServer(), await foreignServer(), await foreignServer()];
    const [inTest, inChild, inThread] = servers.map(({ port }) => visit(port));
    const app = project({
      ...FILES,
      'child.cjs': inChild!,
      'thread.cjs': inThread!,
      'a.test.cjs': `${head} it('a', () => ${inTest});
        it('b', () => void require('node:child_process').execSync('node child.cjs'));
        it('c', () => require('node:events').once(new (require('node:worker_threads').Worker)('./thread.cjs'), 'exit'));`,
    });
    const output = await app.run(command, 1);
    expect(output).toMatch(/3 pass|pass 3/);
    expect(output.match(/(?<=Refused a connection to the Postgres at localhost:)\d+/g)).toEqual(
      servers.map(({ port }) => String(port)),
    );
    expect(output).toContain('It came from a.test.cjs');
    expect(servers.map(({ heard }) => heard())).toEqual(['', '', '']);
  });
});

test.each(['vitest run', 'jest'])('a global set-up under %s is fenced', async (command) => {
  const { port, heard } = await foreignServer();
  const app = project({
    ...FILES,
    'global.cjs': `module.exports = () => ${visit(port)};`,
    'a.test.cjs': `it('a', () => {});`,
  });
  expect(await app.run(command, 1)).toContain(
    `Refused a connection to the Postgres at localhost:${port}`,
  );
  expect(heard()).toBe('');
});

test("Playwright's tests, a host process and the command of `servicebox run` are fenced", async () => {
  const { port, heard } = await foreignServer();
  const config = FILES['./servicebox.config.cjs']!;
  const app = project({
    ...FILES,
    'visit.cjs': visit(port),
    'a.spec.cjs': `require('servicebox/playwright').test('a', () => ${visit(port)});`,
    'playwright.config.cjs': `module.exports = { testMatch: '*.spec.cjs' };`,
    'web.cjs': `${visit(port)}.then(() => console.log('up')); setInterval(() => {}, 1000);`,
    'web.config.cjs': config.replace(
      'services: [store]',
      `services: [store, require('servicebox').hostProcess({ name: 'web', command: ['node', 'web.cjs'], ready: require('servicebox').ready.log('up') })]`,
    ),
  });
  const cli = 'node node_modules/servicebox/dist/cli.js run';
  for (const command of [
    'playwright test',
    `${cli} -- node visit.cjs`,
    `${cli} -c web.config.cjs -- true`,
  ])
    expect(await app.run(command, 1)).toContain(
      `Refused a connection to the Postgres at localhost:${port}`,
    );
  expect(heard()).toBe('');
});

test("what Vite's define and SvelteKit's env modules fixed follows the worker", async () => {
  const app = project({
    ...FILES,
    '.env': `STORE_URL=${THEIRS}\nOTHER=kept`,
    'vitest.config.mjs': `import { loadEnv } from 'vite'; import { servicebox } from 'servicebox/vitest/config';
      const env = loadEnv('test', '.', '');
      const kit = { name: 'vite-plugin-sveltekit-setup', resolveId: (id) => id === '$env' ? '\\0virtual:env/static/private' : null,
        load: (id) => id.startsWith('\\0virtual:env') ? \`export const STORE_URL = "\${env.STORE_URL}"; export const env = { "STORE_URL": "\${env.STORE_URL}", OTHER:"kept" };\` : null };
      export default { plugins: [kit, servicebox()], test: { globals: true, env },
        define: { __URL__: JSON.stringify(env.STORE_URL), __ENV__: { STORE_URL: env.STORE_URL }, 'process.env.STORE_URL': JSON.stringify(env.STORE_URL) } };`,
    'a.test.mjs': `import { STORE_URL, env } from '$env';
      it('a', () => {
        const ours = process.env['STORE' + '_URL'];
        expect(ours).toMatch(/:\\d{4,}\\//);
        expect([STORE_URL, env, __URL__, __ENV__.STORE_URL, process.env.STORE_URL, import.meta.env.STORE_URL])
          .toEqual([ours, { STORE_URL: ours, OTHER: 'kept' }, ours, ours, ours, ours]);
      });`,
  });
  expect(await app.run('vitest run', 0, { STORE_URL: `${THEIRS}/shell` })).toMatch(/1 passed/);
});
