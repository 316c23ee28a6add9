import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { mariadb, postgres } from '../../../src/services/index.js';
import { sqlMigrator } from '../../../src/services/migrations/migrator.js';
import { DIALECTS } from '../../../src/services/migrations/statements.js';
import { upgradeOf } from '../../../src/services/migrations/upgrade.js';
import { hookContextOf, mysqlRows, postgresRows, shared } from '../support.js';
import { FOLDERS, TABLES } from './history.js';
import { folderWith } from './support.js';

const [pg, maria] = [postgres({ isolate: false }), mariadb({ isolate: false })];
const box = shared(pg, maria);

describe.each([
  ['postgres', pg, postgresRows],
  ['mysql', maria, mysqlRows],
] as const)('on %s', (dialect, spec, rowsAt) => {
  /** Empties the database, and gives what a start and `up` do with these folders. */
  async function freshWith(...from: string[]) {
    const context = await hookContextOf(box, spec as typeof pg);
    if (dialect === 'mysql')
      await mysqlRows(context.url, 'DROP DATABASE test', 'CREATE DATABASE test');
    else
      await postgresRows(
        context.url,
        'DROP SCHEMA IF EXISTS public, drizzle CASCADE; CREATE SCHEMA public',
      );
    const migrator = sqlMigrator(DIALECTS[dialect], context);
    const upgrade = upgradeOf([{ from }], migrator as never);
    const { scripts } = await migrator.files!.plan(from);
    return {
      rows: (sql: string) => rowsAt(context.url, sql),
      start: (count?: number) => migrator.files!.run(scripts.slice(0, count), context),
      async applyLast() {
        const applied = Object.fromEntries(Object.entries(await upgrade.all()).slice(0, -1));
        await upgrade.apply(applied, context, {} as never, async () => {});
      },
    };
  }

  describe.each(TABLES.filter(({ only = dialect }) => only === dialect))('$tool', (table) => {
    const prefix = table.tool === 'supabase' ? 'supabase/migrations' : '.';
    const folder = () => {
      const files = Object.entries(FOLDERS[table.tool]).map(([name, text]) => [
        join(prefix, name),
        text,
      ]);
      return join(folderWith(Object.fromEntries(files)), prefix);
    };
    const name = dialect === 'mysql' ? table.name.replace(/.*\./, '') : table.name;
    const query = `SELECT concat_ws(' ', ${table.columns}) FROM ${name} ORDER BY 1`;

    test("a start leaves the tool's rows", async () => {
      const { start, rows } = await freshWith(folder());
      await start();
      expect((await rows(query)).flat()).toEqual(table.rows);
    });

    test('so does a new migration on a kept database, also one that lacks the table', async () => {
      const { start, rows, applyLast } = await freshWith(folder());
      await start(-1);
      if (dialect === 'postgres') await rows(`DROP TABLE ${name}`);
      await applyLast();
      expect([(await rows(query)).flat(), await rows('SELECT * FROM b')]).toEqual([table.rows, []]);
    });
  });

  test('a new migration that the app has applied is not applied again', async () => {
    const { start, applyLast } = await freshWith(folderWith(FOLDERS.dbmate));
    await start();
    await expect(applyLast()).resolves.toBeUndefined();
  });

  test("another folder's row does not pass for it", async () => {
    const other = folderWith({ '1_c.up.sql': 'CREATE TABLE c (n int)' });
    const { start, rows, applyLast } = await freshWith(folderWith(FOLDERS.golangMigrate), other);
    await start(-1);
    await applyLast();
    expect(await rows('SELECT * FROM c')).toEqual([]);
  });

  test('a migration can name the table', async () => {
    const { start, rows } = await freshWith(
      folderWith({ '1_a.up.sql': 'ALTER TABLE schema_migrations ADD note text' }),
    );
    await start();
    expect(await rows('SELECT note FROM schema_migrations')).toEqual([[null]]);
  });

  test('a folder that makes the table itself is left to it', async () => {
    const { start, rows } = await freshWith(
      folderWith({ '1_a.up.sql': 'CREATE TABLE schema_migrations (file text)' }),
    );
    await start();
    expect(await rows('SELECT file FROM schema_migrations')).toEqual([]);
  });
});
