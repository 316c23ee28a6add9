// What the cache and a state's secret give a ready-made server, on any engine that can cache.
import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Engine } from 'servicebox';
import { expect, onTestFinished, test } from 'vitest';
import { postgres } from '../../src/services/index.js';
import { removeImagesOf, tempFolder, testRunner, uniqueApp } from '../support/harness.js';
import { folderWith } from './migrations/support.js';
import { postgresRows } from './support.js';

const SEED = `const client = new (require('pg').Client)(process.env.DATABASE_URL);
  client.connect().then(() => client.query('INSERT INTO t VALUES ($1, random())', [require('./name')])).then(() => client.end());`;

export function cachedMigrationsTests(engine: Engine) {
  function project(options: object = {}) {
    const home = process.cwd();
    const app = uniqueApp();
    const cache = { dir: tempFolder() };
    const root = folderWith({
      'package.json': '{}',
      'schema/1.sql': 'CREATE TABLE t (name text, mark float)',
      'seed.js': SEED,
      'name.js': `module.exports = 'ada'`,
      'late.sql': `INSERT INTO t VALUES ('late', random())`,
    });
    symlinkSync(resolve('node_modules'), `${root}/node_modules`);
    process.chdir(root);
    onTestFinished(async () => {
      process.chdir(home);
      if (engine.kind !== 'local') await removeImagesOf(engine, app);
    });
    const boxOf = (...more) => {
      const migrations = [
        { from: 'schema' },
        { from: 'seed.js', command: ['node', resolve('seed.js')] },
        ...more,
      ];
      return testRunner(engine, [postgres({ name: 'db', migrations, ...options })], { app, cache });
    };
    return { root, boxOf };
  }
  const rowsAt = ({ url }) => postgresRows(url, 'SELECT * FROM t ORDER BY name');

  test('a cached state has its secret in any clone, until a file that a command read changes', async () => {
    const { root, boxOf } = project({ tls: true, isolate: 'server' });
    const see = () =>
      boxOf().use(async (all) => {
        const { password, ca } = all.get('db');
        return { password, ca, rows: await rowsAt(all.get('db')) };
      });
    const first = await see();
    expect(first.password).toMatch(/^[0-9a-f]{32}$/);
    const clone = tempFolder();
    cpSync(root, clone, { recursive: true });
    process.chdir(clone);
    expect(await see()).toEqual(first);

    writeFileSync('name.js', readFileSync('name.js', 'utf8').replace('ada', 'bob'));
    const next = await see();
    expect(next.rows).toEqual([['bob', expect.any(Number)]]);
    expect([next.password === first.password, next.ca === first.ca]).toEqual([false, false]);
  });

  test.each(['database', 'server'])(
    'a step with cache: false runs at every start, and a %s copy has it',
    async (isolate) => {
      const { boxOf } = project({ isolate });
      const start = () => boxOf({ from: 'late.sql', cache: false });
      await start().use(() => {});
      const first = await start().use((all) => rowsAt(all.get('db')));
      writeFileSync('late.sql', `INSERT INTO t VALUES ('later', 1)`);
      const box = start();
      await box.use(async (all) => {
        const expected = [first[0], ['later', 1]];
        expect(await rowsAt(await box.isolate('db'))).toEqual(expected);
        await box.control('db').restart();
        expect(await rowsAt(all.get('db'))).toEqual(expected);
      });
      expect(first.map(([name]) => name)).toEqual(['ada', 'late']);
    },
  );
}
