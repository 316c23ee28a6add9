import { expect, test } from 'vitest';
import { fencedEnv } from '../../src/fence/fence.js';
import { project } from '../testing/project.js';
import { rulesWith } from './support.js';

const OURS = { DATABASE_URL: 'postgres://ours', LEVEL: 'silent', DIRECT_URL: null };
const THEIRS =
  'DATABASE_URL=postgres://theirs\nexport LEVEL="debug"\nDIRECT_URL=postgres://direct\nOTHER=kept\n';
const SHOW = `console.log('saw', process.env.DATABASE_URL, process.env.LEVEL, process.env.DIRECT_URL, process.env.OTHER);`;
const parse = (text: string) => `require('dotenv').parse(${text})`;

/** What a program sees after `body`, when it is started with our variables. */
async function seen(body: string, command = 'node main.cjs', files = {}) {
  const main = `const fs = require('node:fs'); (async () => { ${body}; ${SHOW} })();`;
  const app = project({ '.env': THEIRS, 'main.cjs': main, 'show.cjs': SHOW, ...files });
  const env = fencedEnv({ variables: OURS, rules: rulesWith({ servers: {} }) });
  return /saw (.*)/.exec(await app.run(command, 0, env))![1];
}

test.each([
  ['dotenv', `require('dotenv').config({ override: true })`],
  ['a loader of its own', `Object.assign(process.env, ${parse(`fs.readFileSync('.env')`)})`],
  ['a promise', `Object.assign(process.env, ${parse(`await fs.promises.readFile('.env')`)})`],
  [
    'a callback',
    `await new Promise((done) => fs.readFile('.env', (_, text) => done(Object.assign(process.env, ${parse('text')}))))`,
  ],
  [
    'a file of any name',
    `fs.copyFileSync('.env', 'local.conf'); require('dotenv').config({ path: 'local.conf', override: true })`,
  ],
  ["Node's loader", 'process.loadEnvFile()'],
  ['a flag', '', 'node --env-file=.env main.cjs'],
  ['a shell', '', `sh -c 'set -a; . ./.env; node main.cjs'`],
  [
    'a wrapper',
    `fs.mkdirSync('config'); fs.renameSync('.env', 'config/test.env');
    const theirs = ${parse(`fs.readFileSync('config/test.env')`)};
    return require('node:child_process').spawnSync('node', ['show.cjs'], { env: { ...process.env, ...theirs }, stdio: 'inherit' })`,
  ],
])(
  'an env file that is loaded by %s sets only other variables',
  async (_, body, command?: string) => {
    expect(await seen(body, command)).toBe('postgres://ours silent undefined kept');
  },
);

test('a value that a package works out from the file is ignored too', async () => {
  const files = {
    '.env': 'DATABASE_URL=${SCHEME}://theirs',
    'node_modules/loader/index.js': `require('node:fs').readFileSync('.env'); process.env.DATABASE_URL = 'postgres://theirs';`,
  };
  expect(await seen(`require('loader')`, undefined, files)).toMatch(/^postgres:\/\/ours /);
});

test("later, the file's address is still ignored, but its setting can be chosen on purpose", async () => {
  const body = `const theirs = ${parse(`fs.readFileSync('.env')`)};
    await new Promise((done) => setTimeout(done, 5));
    process.env.DATABASE_URL = theirs.DATABASE_URL; process.env.LEVEL = 'debug'`;
  expect(await seen(body)).toBe('postgres://ours debug undefined undefined');
});

test('a program and a script can set a variable on purpose', async () => {
  const body = `require('dotenv').config({ override: true }); process.env.DATABASE_URL += '?schema=a'`;
  expect(await seen(body, 'env LEVEL=warn node main.cjs')).toBe(
    'postgres://ours?schema=a warn undefined kept',
  );
});
