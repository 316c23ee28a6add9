import { describe, expect, test } from 'vitest';
import { mariadb } from '../../../src/services/index.js';
import { openIsolator } from './isolator.js';
import { mysqlResetTests } from './reset.js';
import { uncountedWriteTests } from './uncounted-writes.js';
import { hookContextOf, mysqlRows as rows, sharedWithLog } from '../support.js';

describe('mariadb', () => void mysqlResetTests(mariadb, true));
describe('the statistics of mariadb', () => uncountedWriteTests(mariadb));

describe('the template', () => {
  const SCHEMA = [
    'CREATE TABLE t (n int)',
    'CREATE TABLE gone (n int)',
    'CREATE VIEW broken AS SELECT n FROM gone',
    'DROP TABLE gone',
    `CREATE EVENT tick ON SCHEDULE EVERY 1 DAY STARTS '2037-01-01' DO INSERT INTO t VALUES (1)`,
  ];
  const db = mariadb({
    user: 'root',
    durable: true,
    init: { run: ({ url }) => rows(url, ...SCHEMA) },
  });
  const { box, warnings } = sharedWithLog(db);
  const asRoot = async (...sql: string[]) => rows((await box.setUp()).get(db).url, ...sql);

  test('holds no event, and a broken view is left out with a warning', async () => {
    expect(await asRoot('SELECT event_schema FROM information_schema.events')).toEqual([['test']]);
    const copy = await box.isolate(db);
    expect(await rows(copy.url, 'SHOW TABLES')).toEqual([['t']]);
    expect(warnings).toEqual([expect.stringMatching(/lack these views.*: broken/)]);
  });

  test('a new isolator finds the checkpoint after a restart', async () => {
    const context = await hookContextOf(box, db);
    const { signal } = context;
    const stacks = new Map();
    const before = await openIsolator(context, stacks);
    const after = await openIsolator(context, stacks);
    const copy = { ...context, ...(await before.create('kept', signal)) };
    await rows(copy.url, 'INSERT INTO t VALUES (1)');
    await before.checkpoint!('kept', copy, signal);
    await rows(copy.url, 'INSERT INTO t VALUES (2)');
    await box.control(db).restart();
    await after.reset!('kept', copy, signal);
    expect(await rows(copy.url, 'SELECT n FROM t')).toEqual([[1]]);
    for (const isolator of [before, after]) isolator.close!();
  });

  test('is not used without its manifest, and one of the first format is', async () => {
    await asRoot('DELETE FROM servicebox_records.manifest_v2');
    const context = await hookContextOf(box, db);
    const { signal } = context;
    const isolator = await openIsolator(context);
    await expect(isolator.create('old', signal)).rejects.toThrow(
      /no complete template.*servicebox down/,
    );
    await asRoot(
      'CREATE DATABASE servicebox_template',
      'CREATE TABLE servicebox_template.old SELECT 7 AS n',
    );
    const copy = { ...context, ...(await isolator.create('old', signal)) };
    await rows(copy.url, 'DELETE FROM old');
    await isolator.reset!('old', copy, signal);
    isolator.close!();
    expect(await rows(copy.url, 'SELECT n FROM old')).toEqual([[7]]);
  });
});
