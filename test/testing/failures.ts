// What a failed test leaves and shows, under each test runner.
import { expect, onTestFinished, test } from 'vitest';
import { mysqlRows, postgresRows } from '../services/support.js';
import { uniqueApp } from '../support/harness.js';
import { patienceOfJest, project } from './project.js';

const BODY = `const sql = async (text) => {
    const client = await connect(process.env.DATABASE_URL);
    await client.query(text).finally(() => client.end());
  };
  it('writes', async () => {
    const found = await changes('db', async () => assert.equal((await queries('db', () => sql('INSERT INTO t VALUES (1)'))).length, 1));
    assert.equal(JSON.stringify(found.t.inserted), '[{"n":1}]');
  });
  it('fails', async () => (await sql('INSERT INTO t VALUES (2)'), assert.fail('the reason')));
  it('passes', () => sql('INSERT INTO t VALUES (3)'));`;

const CONNECT = {
  postgres: `async (url) => { const client = new (require('pg').Client)(url); await client.connect(); return client; }`,
  mariadb: `require('mysql2/promise').createConnection`,
};

const RUNNERS = {
  vitest: 'vitest run',
  jest: `jest ${patienceOfJest()}`,
  mocha:
    'node node_modules/mocha/bin/mocha.js --timeout 30000 --require servicebox/mocha/register a.test.js',
  'node:test': 'node --require servicebox/node-test/register --test --test-reporter=spec a.test.js',
};

type Case = [runner: keyof typeof RUNNERS, kind: keyof typeof CONNECT, isolate: string];

export const failureTests = (engine: string, cases: Case[]) =>
  test.each(cases)(
    'under %s, a failed test shows its rows and keeps its %s %s',
    async (name, kind, isolate) => {
      const app = project({
        'servicebox.config.mjs': `import { runner } from 'servicebox'; import { ${kind} } from 'servicebox/services';
        export default runner({ app: '${uniqueApp()}', keepOnFailure: true, explainFailures: !process.env.QUIET,
          services: [${kind}({ name: 'db', isolate: '${isolate}', migrations: { from: '1.sql' } })],
          env: ({ db }) => ({ DATABASE_URL: db.url }) });`,
        'vitest.config.mjs': `import { servicebox } from 'servicebox/vitest/config';
        export default { plugins: [servicebox()], test: { globals: true, testTimeout: 30000 } };`,
        'jest.config.js': `module.exports = require('servicebox/jest/config').withServicebox({ transform: {}, testTimeout: 30000 });`,
        '1.sql': 'CREATE TABLE t (n int)',
        'a.test.js': `const assert = require('node:assert'), { changes, queries } = require('servicebox/testing');
        ${name === 'node:test' ? `const { it } = require('node:test');` : ''}
        const connect = ${CONNECT[kind]}; ${BODY}`,
      });
      const env = { SERVICEBOX_ENGINE: engine };
      const prune = () =>
        app.run('node node_modules/servicebox/dist/cli.js prune -c servicebox.config.mjs', 0, env);
      onTestFinished(async () => void (await prune()));
      const keptRows = (output: string) =>
        (kind === 'postgres' ? postgresRows : mysqlRows)(
          /until the next run: (\S+)/.exec(output)![1]!,
          'SELECT n FROM t',
        );

      const output = await app.run(RUNNERS[name], 1, env);
      expect(output).toMatch(/the reason[^]*Rows that changed in "db":\s+t\s+\+ n: 2\s/);
      // The test adds its own rows, so those of the one before would not help it.
      expect(output).not.toContain('A reset undid');
      expect(output).not.toContain('not kept');
      expect(output).toMatch(/Open it with: (psql|mariadb) /);
      expect(output).not.toMatch(/\+ n: [13]/);
      expect(await keptRows(output)).toEqual([[2]]);
      if (name !== 'vitest') return;

      const quiet = await app.run(RUNNERS[name], 1, { ...env, QUIET: '1' });
      expect(quiet).not.toContain('Rows that changed');
      await expect(keptRows(output)).rejects.toThrow();
      await prune();
      await expect(keptRows(quiet)).rejects.toThrow();
    },
  );
