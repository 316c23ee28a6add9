import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readPlan } from '../../../src/services/migrations/files/scripts.js';
import { aroundInPostgres as around } from '../../../src/services/migrations/run/around.js';
import { DIALECTS } from '../../../src/services/migrations/statements.js';
import { folderWith } from './support.js';

const TARGET = { database: 'test', named: 'test', user: 'test', isShared: false };
const plan = (files: Record<string, string>, from = '') =>
  readPlan([join(folderWith(files), from)], DIALECTS.postgres, TARGET);

/** The statements that are sent, without those that only tidy the session. */
async function sent(files: Record<string, string>, from?: string) {
  const { scripts } = await plan(files, from);
  return scripts
    .flatMap(({ pieces }, index) => [
      ...around(scripts, index).before,
      ...pieces.flatMap(({ text }) => [...DIALECTS.postgres.statementsOf(text)].map((x) => x.sql)),
      ...around(scripts, index).after.filter((sql) => sql === 'COMMIT;'),
    ])
    .map((sql) => ({ 'BEGIN;': '[', 'COMMIT;': ']' })[sql] ?? sql.replace(/\s*;$/, ''))
    .join(' ');
}
const journal = (...tags: string[]) => JSON.stringify({ entries: tags.map((tag) => ({ tag })) });

test.each([
  ['plain files', { '2.sql': 'a', '10.sql': 'b', '3/x.sql': 'c', 'z.txt': 'no' }, 'a c b'],
  ['a name that ends in "down"', { '1_thumbs_up.sql': 'a', '2_thumbs_down.sql': 'b' }, 'a b'],
  [
    'undo files beside their own',
    { '1-x-up.sql': 'a', '1-x-down.sql': 'no', '2_y.sql': 'b', '2_y_down.sql': 'no' },
    'a b',
  ],
  ['a folder named "down"', { '1.sql': 'a', 'down/1.sql': 'no' }, 'a'],
  ['a remark', { '1.sql': '-- Down migration: none.\na' }, 'a'],
  ['a lone down section', { '1.sql': 'a;\n-- Down Migration\nno' }, 'a'],
  ['db-migrate', { '1-x.js': '', 'sqls/1-x-up.sql': 'a', 'sqls/1-x-down.sql': 'no' }, 'a'],
  [
    'Prisma',
    {
      'migration_lock.toml': '',
      '2_x/migration.sql': 'b',
      '10_y/migration.sql': 'a',
      '2_x/down.sql': 'no',
    },
    '[ a ] [ b ]',
  ],
  [
    'Prisma in order',
    { 'migration_lock.toml': '', '1_x/migration.sql': 'a', '2_y/migration.sql': 'b' },
    '[ a ] [ b ]',
  ],
  [
    "Drizzle's journal",
    {
      'meta/_journal.json': journal('1_z', '1_a'),
      '1_z.sql': 'a\n--> statement-breakpoint\nb',
      '1_a.sql': 'c',
      '2.sql': 'no',
    },
    '[ a b c ]',
  ],
  [
    'Drizzle in order',
    { 'meta/_journal.json': journal('1'), '1.sql': 'a;--> statement-breakpoint\nb;' },
    '[ a b ]',
  ],
  [
    'Drizzle 1',
    { '1_x/snapshot.json': '', '1_x/migration.sql': 'a', '2_y/migration.sql': 'b' },
    '[ a b ]',
  ],
  [
    'Flyway',
    {
      'R__b.sql': 'e',
      'R__a.sql': 'd',
      'x/V1.10__x.sql': 'b',
      'V1_9__x.sql': 'a',
      'V2__x.sql': 'c',
      'U2__x.sql': 'no',
      'afterMigrate.sql': 'f',
    },
    '[ a ] [ b ] [ c ] [ d ] [ e ] [ f ]',
  ],
  [
    "Flyway's baseline",
    { 'V1__x.sql': 'no', 'V2__x.sql': 'no', 'B2__x.sql': 'a', 'V3__x.sql': 'b' },
    '[ a ] [ b ]',
  ],
  [
    'dbmate',
    {
      '10_x.sql': '-- migrate:up\na;\n-- migrate:down\nno;\n-- migrate:up\nb;',
      '2_y.sql': '-- migrate:up transaction:false\nc',
    },
    '[ a b ] c',
  ],
  [
    'goose',
    {
      '2_x.sql': '-- +goose Up\r\na;\r\n-- +goose Down\r\nno;',
      '10_y.sql': '-- +goose NO TRANSACTION\n-- +goose Up\nb',
    },
    '[ a ] b',
  ],
  [
    'golang-migrate',
    { '2_x.up.sql': 'a', '2_x.down.sql': 'no', '10_y.up.sql': 'create index concurrently i' },
    '[ a ] create index concurrently i',
  ],
  [
    'node-pg-migrate',
    {
      '1700000000000_x.sql': '-- Down Migration\nno;\n-- Up Migration\nb',
      '20200101000000000_y.sql': 'a',
    },
    '[ a b ]',
  ],
  ["plain files among golang-migrate's", { '1_x.up.sql': 'a', '2_y.sql': 'b' }, 'a b'],
  ["plain files among Postgrator's", { '1.do.x.sql': 'a', '2.sql': 'b' }, 'a b'],
  ['Flyway in folders', { 'b/V1__x.sql': 'a', 'a/V2__x.sql': 'b', 'notes.txt': '' }, '[ a ] [ b ]'],
  [
    'an undo file with its number',
    { '1_make_up.sql': 'a', '1_drop_down.sql': 'no', '.hidden.sql': 'no' },
    'a',
  ],
  ['"Up" and "Down"', { '1.sql': '-- Up\na;\n-- Down\nno', '2.sql': 'b;\n-- Down\nc' }, 'a b c'],
  ['Play', { '1.sql': '# --- !Ups\na;\n# --- !Downs\nno' }, 'a'],
  ['a remark above an undo', { '1.sql': 'a;\n-- Down migration (by hand)\ndrop table t' }, 'a'],
  [
    'a local setting by function',
    { '1.sql': `select set_config('x', 'y', true); a` },
    `[ select set_config('x', 'y', true) a ]`,
  ],
  [
    'a block that commits',
    { '1_x.up.sql': 'do $$ begin commit; end $$' },
    'do $$ begin commit; end $$',
  ],
  [
    'a table with checks pending',
    { '1_x.up.sql': 'x initially deferred; insert into t; alter table t' },
    'x initially deferred insert into t alter table t',
  ],
  ['rows with no deferred constraint', { '1.sql': 'insert into t' }, 'insert into t'],
  [
    'a setting in the last file',
    { '1_x.up.sql': 'a', '2_x.up.sql': 'set x = 1' },
    '[ a ] [ set x = 1 ]',
  ],
  ['Postgrator', { '001.do.x.sql': 'a', '001.undo.x.sql': 'no' }, '[ a ]'],
  ['tern', { '1_x.sql': 'a;\n---- create above / drop below ----\nno' }, '[ a ]'],
  [
    'postgres-migrations',
    { '1-x.sql': '-- postgres-migrations ignore\nno', '2-x.sql': 'a' },
    '[ ] [ a ]',
  ],
  ['a lock', { '1.sql': '/* first */ LOCK t; a' }, '[ LOCK t a ]'],
  ['SET LOCAL', { '1.sql': 'set local x = 1; a' }, '[ set local x = 1 a ]'],
  ['a transaction of its own', { '1.sql': 'begin; lock t; commit' }, 'begin lock t commit'],
  [
    'a deferred constraint',
    { '1.sql': 'x initially deferred', '2.sql': 'insert into t' },
    'x initially deferred [ insert into t ]',
  ],
  [
    'a new value of an enum',
    { '1_x.up.sql': `alter type t add value 'v'; a` },
    `alter type t add value 'v' a`,
  ],
  [
    'a setting that outlives its file',
    { '1_x.up.sql': 'set x = 1', '2_x.up.sql': 'a' },
    '[ set x = 1 ] [ a ]',
  ],
  ['an included file', { 'all.sql': 'a;\n\\ir parts/x.sql\nc', 'parts/x.sql': 'b' }, 'a b c'],
  [
    'a dump with its own database',
    { '1.sql': 'CREATE DATABASE shop;\n\\connect shop\nALTER DATABASE shop SET x' },
    'DISCARD ALL ALTER DATABASE "test" SET x',
  ],
  [
    'a second database',
    { '1.sql': 'create table t; create database b;\n\\c b\na' },
    'create table t create database b \\c b a',
  ],
])('%s', async (_, files, statements) => {
  expect(await sent(files)).toBe(statements);
});

test("Supabase's files run in the order of their names' text", async () => {
  const files = { 'supabase/migrations/2_x.sql': 'b', 'supabase/migrations/10_y.sql': 'a' };
  expect(await sent(files, 'supabase/migrations')).toBe('[ a ] [ b ]');
});

test("a file's settings reach the next only where its tool lets them", async () => {
  const endsOf = async (files: Record<string, string>) => {
    const { scripts } = await plan(files);
    return scripts.map((_, index) => around(scripts, index).after.includes('DISCARD ALL;'));
  };
  expect(await endsOf({ '1_x.up.sql': 'a', '2_x.up.sql': 'b' })).toEqual([false, true]);
  expect(await endsOf({ 'V1__x.sql': 'a', 'V2__x.sql': 'b' })).toEqual([true, true]);
});

test('only the files that Flyway runs again are said to repeat', async () => {
  const { scripts } = await plan({ 'V1__x.sql': 'a', 'R__x.sql': 'b' });
  expect(scripts.map(({ repeats }) => repeats)).toEqual([false, true]);
});

test('a file that the tool would not run is named', async () => {
  const { remarks } = await plan({
    'notes.txt': '',
    '1_x.up.sql': 'a',
    '1_x.down.sql': '',
    'schema.sql': 'no',
  });
  expect(remarks).toEqual([expect.stringMatching(/schema\.sql is not run, as golang-migrate/)]);
});

test.each([
  [{ '1.sql': '', '2_tags.js': '' }, /2_tags\.js[^]*command: \[/],
  [{ '1.sql': '', '2_x/migration.ts': '' }, /migration\.ts/],
  [{ '1.sql': '', 'sqitch.plan': '' }, /sqitch\.plan[^]*'sqitch', 'deploy'/],
  [{ 'V1__x.sql': 'create schema ${name}' }, /"\$\{name\}"[^]*'flyway', 'migrate'/],
  [{ 'V1__x.sql': '', 'afterEachMigrate.sql': '' }, /afterEachMigrate\.sql/],
  [{ '1.sql': '-- +goose Up\n-- +goose ENVSUB ON' }, /ENVSUB[^]*'goose'/],
  [{ '1.sql': '{{.name}}\n---- create above / drop below ----' }, /\{\{\.name\}\}[^]*'tern'/],
  [{ '1.sql': 'a;\n-- Down migration, more or less\nupdate t' }, /1\.sql:2 is to be run/],
  [{ '1.sql': '\\ir 1.sql' }, /includes itself/],
  [{ 'notes.txt': '' }, /no \.sql file/],
  [{ '1.sql': 'PGDMP' }, /archive of pg_dump/],
  [{ 'meta/_journal.json': '{' }, /_journal\.json cannot be read/],
])('%j is refused by name', (files, message) => expect(plan(files)).rejects.toThrow(message));
