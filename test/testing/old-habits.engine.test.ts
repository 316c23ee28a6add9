import { expect, test } from 'vitest';
import { uniqueApp } from '../support/harness.js';
import { project } from './project.js';

const HEAD = `import pg from 'pg'; const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL, max: 1 }).on('error', () => {});
  const names = async () => (await pool.query('SELECT name FROM users ORDER BY id')).rows.map(({ name }) => name);
  const add = (name) => pool.query('INSERT INTO users (name) VALUES ($1)', [name]);`;

/** A project whose schema comes from a job, as in many Compose files. */
const withTests = (body: string, more = '') =>
  project({
    'servicebox.config.mjs': `import { job, runner } from 'servicebox'; import { postgres } from 'servicebox/services';
      const db = postgres({ name: 'db', database: 'a-long-Name_test' });
      const migrate = job({ name: 'migrate', dependsOn: [db], container: { image: 'postgres:18.6-alpine', entrypoint: ['psql'],
        command: ({ deps }) => [deps.db.url, '-c', 'CREATE TABLE users (id serial, name text)'] } });
      export default runner({ app: '${uniqueApp()}', services: [migrate], env: ({ db }) => ({ DATABASE_URL: db.url }), ${more} });`,
    'vitest.config.mjs': `import { servicebox } from 'servicebox/vitest/config';
      export default { plugins: [servicebox()], test: { globals: true, testTimeout: 60_000 } };`,
    'a.test.mjs': HEAD + body,
  });

test("a job's schema is there, and a suite's own cleaning does no harm", async () => {
  const each = (what: string, where: string) =>
    `DO $$ DECLARE r record; BEGIN FOR r IN SELECT relname FROM pg_class WHERE ${where} LOOP EXECUTE format('${what}', r.relname); END LOOP; END $$`;
  const habits = [
    each('ALTER SEQUENCE %I RESTART', `relkind = 'S'`),
    each('TRUNCATE %I', `relkind = 'r' AND relname !~ '^(pg_|sql_)'`),
    'DROP SCHEMA public CASCADE; CREATE SCHEMA public; CREATE TABLE users (id serial, name text)',
  ];
  const app = withTests(`
    test('is named as the spec says', () => expect(process.env.DATABASE_URL).toMatch(/\\/a-long-Name_test$/));
    describe('with an admin', () => {
      beforeAll(() => add('admin'));
      for (const sql of ${JSON.stringify(habits)})
        test(sql, async () => { expect(await names()).toEqual(['admin']); await pool.query(sql); await add('x'); });
      test('after', async () => expect(await names()).toEqual(['admin']));
    });
    test('starts clean', async () => expect(await names()).toEqual([]));`);
  expect(await app.run('vitest run')).toMatch(/6 passed/);
});

test('a transaction around each test works, and one around a suite is told its setting', async () => {
  const around = (before: string, after: string) => `
    ${before}(() => pool.query('BEGIN')); ${after}(() => pool.query('ROLLBACK'));
    for (const name of 'ab') test(name, async () => { await add(name); expect(await names()).toContain(name); });`;
  expect(await withTests(around('beforeEach', 'afterEach')).run('vitest run')).not.toContain(
    'left open',
  );
  const suite = around('beforeAll', 'afterAll');
  expect(await withTests(suite).run('vitest run')).toMatch(/left open.*reset: 'file'/);
  expect(await withTests(suite, `reset: 'file'`).run('vitest run')).not.toContain('left open');
});
