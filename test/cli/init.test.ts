// What `init` writes. Here servicebox is not installed in the project, so nothing is started.
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { init as initCommand } from '../../src/cli/commands/init.js';
import { folderWith } from '../compose/support.js';
import { CLI } from './support.js';

const manifest = (packages: string, scripts: object = { test: 'vitest run' }, more = {}) =>
  JSON.stringify(
    {
      name: 'shop',
      scripts,
      dependencies: Object.fromEntries(packages.split(' ').map((x) => [x, '*'])),
      ...more,
    },
    null,
    2,
  );
const PLAIN = {
  'package.json': manifest('pg'),
  '.env.example': 'DATABASE_URL=postgres://localhost/shop',
};

const contentOf = (folder: string) =>
  Object.fromEntries(
    readdirSync(folder, { recursive: true, encoding: 'utf8' })
      .filter((path) => statSync(join(folder, path)).isFile())
      .map((path) => [path, readFileSync(join(folder, path), 'utf8')]),
  );
const run = (cwd: string, input: string) =>
  spawnSync(process.execPath, [CLI, 'init'], {
    cwd,
    input,
    encoding: 'utf8',
    env: { ...process.env, NODE_PATH: '' },
  });

/** Runs `init --yes` in this process, and gives what it says, with the message of a failure. */
async function runHere(folder: string) {
  let said = '';
  const take = (text: unknown) => Boolean((said += String(text)));
  const spies = [process.stdout, process.stderr].map((stream) =>
    vi.spyOn(stream, 'write').mockImplementation(take),
  );
  const home = process.cwd();
  process.chdir(folder);
  try {
    await initCommand({ yes: true } as never).catch((error: Error) => take(error.message));
  } finally {
    process.chdir(home);
    spies.forEach((spy) => spy.mockRestore());
  }
  return said;
}

/** Runs it twice, and gives the files and the output. The second run must change nothing. */
async function init(files: Record<string, string>) {
  const folder = folderWith({ ...PLAIN, ...files });
  const said = await runHere(folder);
  const after = contentOf(folder);
  await runHere(folder);
  expect(contentOf(folder)).toEqual(after);
  return {
    ...after,
    said,
    config: after['servicebox.config.ts']?.replace(/\s+/g, ' '),
  };
}

test('it shows its changes, and makes them only after a yes', () => {
  const folder = folderWith(PLAIN);
  for (const answer of ['', 'n\n']) {
    const { status, stdout } = run(folder, answer);
    expect([status, contentOf(folder)]).toEqual([1, PLAIN]);
    expect(stdout).toContain(
      "Create servicebox.config.ts:\n  + import { runner } from 'servicebox';",
    );
  }
  run(folder, 'y\n');
  expect(Object.keys(contentOf(folder))).toEqual(
    expect.arrayContaining(['servicebox.config.ts', 'vitest.config.mts']),
  );
});

describe('the config', () => {
  test.each([
    [
      'Prisma',
      'x',
      {
        'prisma/schema.prisma': 'provider = "postgresql"',
        'prisma/migrations/migration_lock.toml': '',
      },
      `{ from: 'prisma/migrations' }`,
    ],
    [
      'Prisma without migrations',
      'pg',
      { 'prisma/schema.prisma': '' },
      `['npx', 'prisma', 'db', 'push']`,
    ],
    [
      'Drizzle',
      'pg',
      {
        'drizzle.config.ts': `export default defineConfig({ dialect: 'postgresql', out: './db/out/' })`,
        'db/out/1.sql': '',
      },
      `from: 'db/out', command: ['npx', 'drizzle-kit', 'migrate']`,
    ],
    ['Kysely', 'pg kysely-ctl', { 'migrations/1.ts': '' }, `['npx', 'kysely', 'migrate:latest']`],
    [
      'Knex',
      'pg knex',
      { 'db/migrations/1.js': '', 'knexfile.js': '' },
      `from: 'db/migrations', command: ['npx', 'knex', 'migrate:latest']`,
    ],
    [
      'TypeORM',
      'pg typeorm',
      { 'src/migrations/1.ts': '', 'src/db.ts': 'export default new DataSource({})' },
      `'migration:run', '-d', 'src/db.ts']`,
    ],
    [
      'MikroORM',
      '@mikro-orm/postgresql @mikro-orm/cli',
      { 'src/migrations/1.ts': '' },
      `['npx', 'mikro-orm', 'migration:up']`,
    ],
    [
      'Sequelize',
      'pg sequelize-cli',
      { 'migrations/1.js': '' },
      `['npx', 'sequelize', 'db:migrate']`,
    ],
    [
      'Mongoose',
      'mongoose',
      { '.env.example': '', 'a.js': 'process.env.MONGO_URI' },
      `[mongo({ name: 'db' })], env: ({ db }) => ({ MONGO_URI: db.url })`,
    ],
  ])('knows %s', async (_, packages, files, expected) => {
    expect((await init({ 'package.json': manifest(packages), ...files })).config).toContain(
      expected,
    );
  });

  test('takes separate variables and a Compose image, and no value from .env', async () => {
    const { config, said } = await init({
      'package.json': manifest('mysql2 ioredis'),
      '.env.example':
        'DB_HOST=localhost\r\nDB_PORT=3306\r\nDB_POOL_SIZE=5\r\nREDIS_READER_URL=\r\nSHADOW_DATABASE_URL=mysql://x',
      '.env': 'export DB_PASSWORD="plum"\nQUEUE=redis://:pear@real.invalid\nREDIS_PASSWORD=quince',
      'src/db.ts': `config.get<string>('DB_NAME'); process.env['DB_USER']; process.env.APP_PORT`,
      'compose.yaml': 'services: { db: { image: "mariadb:11.4" }, cache: { image: redis } }',
    });
    expect(config).toContain(
      `[mariadb({ name: 'db', image: 'mariadb:11.4' }), redis({ password: 'test' })]`,
    );
    expect(config.match(/\w+: \w+\.\w+/g)).toEqual([
      ...[
        'DB_HOST: db.host',
        'DB_NAME: db.database',
        'DB_PASSWORD: db.password',
        'DB_PORT: db.port',
        'DB_USER: db.user',
      ],
      ...['QUEUE: redis.url', 'REDIS_PASSWORD: redis.password'],
    ]);
    expect(config + said).not.toMatch(/plum|pear|quince|real\.invalid/);
  });

  test('runs what the test script ran first, and never a script that names its own server', async () => {
    const scripts = {
      test: 'npm run db:seed && vitest run',
      'db:seed': 'node scripts/seed.js',
      'db:migrate': 'node migrate.js',
      'db:migrate:test': 'DATABASE_URL=postgres://localhost/mine node migrate.js',
    };
    const after = await init({
      'package.json': manifest('pg', scripts),
      'migrations/1.js': '',
      'scripts/seed.js': '',
    });
    expect(after.config).toContain(
      `['npm', 'run', 'db:migrate'] }, { from: 'scripts/seed.js', command: ['npm', 'run', 'db:seed'], cache: false }`,
    );
    expect(after['package.json']).toBe(manifest('pg', { ...scripts, test: 'vitest run' }));
  });

  test('leaves out the parts of a URL that an env file has whole', async () => {
    expect((await init({ 'a.js': 'process.env.DATABASE_HOST' })).config).toContain(
      '({ DATABASE_URL: db.url })',
    );
  });

  test("takes the project's own command for a folder of SQL where the tests migrate too", async () => {
    const scripts = { test: 'vitest', migrate: 'node migrate.js' };
    const files = { 'package.json': manifest('pg', scripts), 'migrations/1.sql': '' };
    expect((await init(files)).config).toContain(`{ from: 'migrations' }`);
    expect((await init({ ...files, 'a.test.js': 'runMigrations()' })).config).toContain(
      `'run', 'migrate']`,
    );
  });

  test('gives each worker a server where the tests make databases', async () => {
    expect((await init({ 'test/db.js': 'query(`CREATE DATABASE ${name}`)' })).config).toContain(
      `isolate: 'server'`,
    );
  });

  test('leaves no step of a script outside the fence', async () => {
    const scripts = {
      pretest: 'NODE_ENV=test knex seed:run',
      test: 'npm run lint && mocha unit; npm run db:prepare && mocha db 2>&1 && npm run test:api',
      'test:api': 'mocha api -g "a && b"',
      lint: 'tsc && npx eslint .',
      'db:prepare': 'dropdb shop_test; createdb shop_test',
    };
    const after = await init({ 'package.json': manifest('pg', scripts) });
    const mocha = 'mocha --require servicebox/mocha/register';
    expect(JSON.parse(after['package.json']).scripts).toEqual({
      ...scripts,
      pretest: 'NODE_ENV=test servicebox run -- knex seed:run',
      test: `npm run lint && mocha unit; servicebox run -- npm run db:prepare && ${mocha} db 2>&1 && npm run test:api`,
      'test:api': `${mocha} api -g "a && b"`,
    });
    expect(after.said).toContain('"npm run db:prepare" might reach a server of your own');
  });

  test.each([
    [{ 'a.js': 'process.env.PGHOST', '.env.example': '' }, 'PGPASSWORD: db.password'],
    [{ 'a.js': 'process.env.PGDATABASE' }, 'PGHOST: db.host'],
    [{ 'env.js': 'z.object({ PG_URL: z.url() })', '.env.example': '' }, 'PG_URL: db.url'],
    [{ 'a.js': 'const { DB_URL, X } = process.env', '.env.example': '' }, 'DB_URL: db.url'],
    [{ 'compose.yaml': 'services: { db: { image: "postgres:12" } }' }, `postgres({ name: 'db' })`],
    [{ 'package.json': manifest('pg knex'), 'migrations/1.js': '' }, `postgres({ name: 'db' })`],
    [
      { 'package.json': manifest('pg node-pg-migrate'), 'migrations/1.js': '', 'yarn.lock': '' },
      `['yarn', 'run', 'node-pg-migrate', 'up']`,
    ],
  ])('follows from %j', async (files, expected) =>
    expect((await init(files)).config).toContain(expected),
  );

  test("takes the variables of a workspace's root, and a sibling's migrations", async () => {
    const root = folderWith({
      'pnpm-workspace.yaml': '',
      '.env.example': 'DATABASE_URL=postgres://localhost/shop',
      'apps/web/package.json': manifest('@shop/db'),
      'packages/db/package.json': manifest('pg', { migrate: 'node up.js' }, { name: '@shop/db' }),
      'packages/db/migrations/1.js': '',
    });
    const said = (await runHere(join(root, 'apps/web'))).replace(/\s+(\+\s+)?/g, ' ');
    expect(said).toContain('DATABASE_URL: db.url');
    expect(said).toContain(
      `from: '../../packages/db/migrations', command: ['pnpm', '--dir', '../../packages/db', 'run', 'migrate']`,
    );
  });

  test('stays out of a build that takes every TypeScript file', async () => {
    expect(await init({ 'tsconfig.json': '{}' })).toHaveProperty(['servicebox.config.mjs']);
  });

  test.each([
    [{ '.env.example': '' }, /No variable leads the app to postgres.* read DATABASE_URL/],
    [
      { 'package.json': '{}', '.env.example': '', 'apps/api/package.json': manifest('pg') },
      /in the package that has the tests: apps\/api/,
    ],
    [{ 'package.json': manifest('pg', {}), 'a.test.js': '' }, /To do: Add a "test" script/],
    [{ 'package.json': '{' }, /Could not read package.json/],
    [{ 'migrations/1.js': '' }, /Which command applies migrations\?[^]*command: \[/],
    [{ 'package.json': manifest('pg', { test: 'ava' }) }, /servicebox run -- COMMAND/],
    [
      { 'vitest.config.ts': 'export { default } from "./shared"' },
      /Add these to vitest.config.ts[^]*plugins: \[servicebox\(\)\]/,
    ],
    [
      { 'setup.ts': `import { Wait } from 'testcontainers'` },
      /setup.ts starts containers of its own/,
    ],
  ])('says what it cannot work out: %j', async (files, expected) =>
    expect((await init(files)).said).toMatch(expected),
  );
});

const VITEST = `import { servicebox } from 'servicebox/vitest/config'`;
const AROUND = `import { withServicebox } from 'servicebox/vitest/config'`;
const JEST = `const { withServicebox } = require('servicebox/jest/config');`;

test.each([
  [
    'vitest.config.ts',
    `import a from 'a'\r\n\r\n// export default {\r\nexport default defineConfig({\r\n\ttest: { include: [/}/, '}'] }, // Why.\r\n})\r\n`,
    `import a from 'a'\r\n${VITEST}\r\n\r\n// export default {\r\nexport default defineConfig({\r\n\ttest: { include: [/}/, '}'] }, // Why.\r\n\tplugins: [servicebox()],\r\n})\r\n`,
  ],
  [
    'vite.config.js',
    `const config = defineConfig(({ mode }) => ({ plugins: [swc()], test: {} }))\nexport default config`,
    `${VITEST}\n\nconst config = defineConfig(({ mode }) => ({ plugins: [swc(), servicebox()], test: {} }))\nexport default config`,
  ],
  [
    'vitest.config.ts',
    `const all = { plugins: [] }\nexport default { test: { projects: [{ ...all, test: {} }, { test: { environment: 'jsdom' } }] } }`,
    `${AROUND}\n\nconst all = { plugins: [] }\nexport default { test: { projects: [withServicebox({ ...all, test: {} }), { test: { environment: 'jsdom' } }] } }`,
  ],
  [
    'vitest.config.js',
    `import pkg from './package.json' with { type: 'json' } // Why.\nexport default defineConfig(shared())`,
    `import pkg from './package.json' with { type: 'json' } // Why.\n${AROUND}\nexport default withServicebox(defineConfig(shared()))`,
  ],
  [
    'vite.config.mjs',
    `\ufeffexport default { plugins: process.env.VITEST ? undefined : [app()] }`,
    `\ufeff${AROUND}\n\nexport default withServicebox({ plugins: process.env.VITEST ? undefined : [app()] })`,
  ],
  [
    'jest.config.js',
    `const roots = require('fs')\n  .readdirSync('.');\nmodule.exports = { roots };`,
    `${JEST}\n\nconst roots = require('fs')\n  .readdirSync('.');\nmodule.exports = withServicebox({ roots });`,
  ],
  [
    'jest.config.cts',
    `import type { Config } from 'jest';\nmodule.exports = {} as Record<string, Config>;`,
    `import type { Config } from 'jest';\n${JEST}\nmodule.exports = withServicebox({} as Record<string, Config>);`,
  ],
  [
    'jest.config.js',
    `/** @type {Config} */\nmodule.exports = {\n  a: 1, // Why.\n};\n`,
    `${JEST}\n\n/** @type {Config} */\nmodule.exports = withServicebox({\n  a: 1, // Why.\n});\n`,
  ],
  [
    'jest.config.ts',
    `import type { Config } from "jest";\nexport default make(config) satisfies Config;\n`,
    `import type { Config } from "jest";\nimport { withServicebox } from "servicebox/jest/config";\nexport default withServicebox(make(config) satisfies Config);\n`,
  ],
])('%s keeps its comments and layout: %j', async (path, before, after) => {
  const test = path.startsWith('jest') ? 'jest -i' : 'vitest';
  expect((await init({ 'package.json': manifest('pg', { test }), [path]: before }))[path]).toBe(
    after,
  );
});

test.each([
  ['nyc mocha --exit test', 'nyc mocha --require servicebox/mocha/register --exit test'],
  ['node --import tsx --test', 'node --require servicebox/node-test/register --import tsx --test'],
  ['glob -c "tsx --test" "a"', 'glob -c "tsx --require servicebox/node-test/register --test" "a"'],
  ['bun test a', 'bun test --preload servicebox/bun/register a'],
  ['ava --serial', 'servicebox run -- ava --serial'],
  ['jest -i', 'jest --config jest.servicebox.cjs -i'],
  ['jest --config ./test/e2e.json', 'jest --config test/e2e.servicebox.cjs'],
])('the script %j becomes %j', async (before, after) => {
  const withScript = (test: string) => manifest('pg', { lint: 'eslint mocha', test }, { jest: {} });
  const files = await init({ 'package.json': withScript(before), 'test/e2e.json': '{}' });
  expect(files['package.json']).toBe(withScript(after));
  if (before.includes('e2e'))
    expect(files['test/e2e.servicebox.cjs']).toContain(`withServicebox(require('./e2e.json'))`);
});

test.each([
  ['does not parse', Buffer.from('export default {')],
  ['is not UTF-8', Buffer.from('// caf\xe9\nexport default {}', 'latin1')],
])('a config that %s is left as it is, with the lines to add', async (_, bytes) => {
  const folder = folderWith(PLAIN);
  writeFileSync(join(folder, 'vitest.config.js'), bytes);
  expect(await runHere(folder)).toContain('To do: Add these to vitest.config.js');
  expect(readFileSync(join(folder, 'vitest.config.js'))).toEqual(bytes);
});

test('a runner is set up whatever its script is called', async () => {
  const scripts = {
    test: 'cross-env A=1 npm run check',
    check: 'c8 node --test',
    lint: 'eslint jest',
  };
  const after = await init({ 'package.json': manifest('pg', scripts) });
  const check = 'c8 node --require servicebox/node-test/register --test';
  expect(JSON.parse(after['package.json']).scripts).toEqual({ ...scripts, check });
});

test('unit tests with a config of their own are left as they are', async () => {
  const scripts = { test: 'vitest', 'test:e2e': 'vitest -c e2e.config.js' };
  const configs = { 'vitest.config.js': 'export default {}', 'e2e.config.js': 'export default {}' };
  const after = await init({ 'package.json': manifest('pg', scripts), ...configs });
  expect(after['vitest.config.js']).toBe('export default {}');
  expect(after['e2e.config.js']).toContain('servicebox()');
});

test("each of Jest's projects is wrapped, and not the config that lists them", async () => {
  const root = `module.exports = { projects: ['<rootDir>/a.js'] };`;
  const files = await init({
    'package.json': manifest('pg', { test: 'jest' }),
    'jest.config.js': root,
    'a.js': 'module.exports = {};',
  });
  expect([files['jest.config.js'], files['a.js']]).toEqual([
    root,
    `${JEST}\n\nmodule.exports = withServicebox({});`,
  ]);
});

const VITE_PORT = `'--host', '127.0.0.1', '--strictPort', '--port', published.http.port`;
test.each([
  ['npm run dev', `command: ({ published }) => ['npm', 'run', 'dev', '--', ${VITE_PORT}]`],
  [
    'pnpm build && pnpm preview',
    `build: ['pnpm', 'build'], command: ({ published }) => ['pnpm', 'preview', ${VITE_PORT}]`,
  ],
  [
    'npm run e2e-server',
    `build: ['sh', '-c', 'prisma generate && next build'], command: ({ published }) => ['next', 'start', '-p', '3001', '--port', published.http.port]`,
  ],
  [
    'node seed.js && npm run build && npm run preview -- --open',
    `build: ['npm', 'run', 'build'], command: ({ published }) => ['sh', '-c', 'node seed.js && npm run preview -- --open --host 127.0.0.1 --strictPort --port $0', published.http.port]`,
  ],
])('a webServer of `%s` builds once, and listens where it is told', async (command, fields) => {
  const { config } = await init({
    'package.json': manifest('pg', {
      'test:e2e': 'playwright test',
      'e2e-server': 'prisma generate && next build && next start -p 3001',
      dev: 'vite dev',
      build: 'vite build',
      preview: 'vite preview --port 4173',
    }),
    'playwright.config.ts': `export default { webServer: { command: '${command}' } }`,
  });
  expect(config.replaceAll('[ ', '[').replaceAll(', ]', ']')).toContain(
    `ports: ['http'], ${fields}`,
  );
});

test.each([`process.env.CI ? 'npm start' : 'npm run dev'`, `!isCi ? 'npm run dev' : 'npm start'`])(
  'of the commands in `%s`, the one that needs no earlier build is taken',
  async (command) => {
    const { config } = await init({
      'package.json': manifest('pg', {
        e2e: 'playwright test',
        dev: 'vite',
        start: 'vite preview',
      }),
      'playwright.config.ts': `export default { webServer: { command: ${command} } }`,
    });
    expect(config).toContain(`'npm', 'run', 'dev'`);
  },
);

test('a folder of tests may have a name that elsewhere holds no source', async () => {
  const spec = `import { test } from '@playwright/test';`;
  const files = await init({
    'package.json': manifest('pg', { e2e: 'playwright test' }),
    'playwright.config.ts': `export default { webServer: { command: 'vite' } }`,
    'e2e/public/a.spec.ts': spec,
    'examples/a.spec.ts': spec,
  });
  expect(files['e2e/public/a.spec.ts']).toContain('servicebox/playwright');
  expect(files['examples/a.spec.ts']).toBe(spec);
});

test("a Vitest that is too old does not hold up Playwright's tests", async () => {
  const files = await init({
    'package.json': manifest('pg', { test: 'vitest run', 'test:e2e': 'playwright test' }),
    'node_modules/vitest/package.json': '{ "version": "2.1.9" }',
    'vitest.config.ts': 'export default {};',
    'playwright.config.ts': `export default { webServer: { command: 'vite' } }`,
  });
  expect(files['vitest.config.ts']).toBe('export default {};');
  expect(files.config).toContain('hostProcess');
});

test("Playwright's webServer becomes an app for each worker", async () => {
  const files = await init({
    'package.json': manifest('pg', { 'test:e2e': 'playwright test' }),
    'playwright.config.ts': `export default defineConfig({ webServer: { command: 'MODE=test node app.js', port: 3000 }, workers: 1 })`,
    'app.js': 'listen(process.env.PORT)',
    'a.spec.ts': `import { test, type Page } from '@playwright/test';\n`,
  });
  expect(files.config).toContain(
    `command: ['node', 'app.js'], env: ({ deps, published }) => ({ MODE: 'test', DATABASE_URL: deps.db.url, PORT: published.http.port`,
  );
  expect(files['playwright.config.ts']).toMatch(/\/\* .*webServer.*3000 }, \*\/ workers: 1/);
  expect(files['a.spec.ts']).toBe(
    `import { test } from 'servicebox/playwright';\nimport { type Page } from '@playwright/test';\n`,
  );
});
