// What each operating system and each image gets, as data. Nothing is started here.
import { writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import type { LocalServer } from '../../src/algebra/local-server.js';
import { PLATFORMS } from '../../src/services/local/platform.js';
import { localMysql } from '../../src/services/mysql/local.js';
import { localPostgres } from '../../src/services/postgres/local.js';
import { localRedis } from '../../src/services/redis/local.js';
import { tempFolder } from '../support/harness.js';

const { linux, darwin, win32 } = PLATFORMS;
const LOGIN = { user: 'test', password: 'p"\\w', database: 'shop' };
const ALPINE = 'postgres:18-alpine';

function newSite() {
  const folder = tempFolder();
  const program = join(folder, 'server');
  writeFileSync(program, '');
  return { program, folder, port: 7, secret: 'secret', isNew: true };
}
const postgresOn = (platform, image = ALPINE, command: string[] = []) =>
  localPostgres(LOGIN, undefined, false, platform)({ image, command } as never) as LocalServer;
const mysqlOn = (platform, kind) =>
  localMysql(kind, LOGIN, '', undefined, platform)({ image: kind } as never) as LocalServer;
const creation = async (server: LocalServer, site = newSite()) =>
  (await server.create!(site)).map(({ command }) => command);

describe('Postgres', () => {
  test.each([
    [linux, ALPINE, '--locale=C.UTF-8'],
    [darwin, ALPINE, '--locale=C --lc-ctype=en_US.UTF-8'],
    [win32, ALPINE, '--locale=C --lc-ctype=en-US'],
    [
      darwin,
      'postgres:18',
      '--locale=C --lc-ctype=en_US.UTF-8 --locale-provider=icu --icu-locale=en-US',
    ],
    [
      win32,
      'pgvector/pgvector:pg18',
      '--locale=C --lc-ctype=en-US --locale-provider=icu --icu-locale=en-US',
    ],
  ])("gets its image's collation: %#", async (platform, image, flags) => {
    const [initdb] = await creation(postgresOn(platform, image));
    expect(initdb!.filter((word) => /locale|lc-/.test(word)).join(' ')).toBe(flags);
  });

  test('needs ICU for that, where there is no glibc', async () => {
    const [collation] = postgresOn(darwin, 'postgres:14').extras!;
    expect(await collation!.isIn({ path: '', version: '14.9' })).toBe(false);
    expect(await collation!.isIn({ path: '', version: '15.1' })).toBe(true);
  });

  test("is never run itself on Windows, where it refuses an administrator's rights", async () => {
    const [server, site] = [postgresOn(win32), newSite()];
    expect((await creation(server, site)).map(([file]) => basename(file!))).toEqual(['initdb']);
    const { command, shutdown } = server.start(site);
    expect(command).not.toContain(site.program);
    expect(command).toContain(join(site.folder, 'pg_ctl'));
    expect(shutdown!.slice(-3)).toEqual(['-m', 'fast', 'stop']);
  });

  test('is refused a flag that cmd.exe would change', () => {
    const args = ['-c', 'log_line_prefix=%m%'];
    expect(postgresOn(win32, ALPINE, args)).toEqual([expect.stringContaining('Windows cannot')]);
    expect(postgresOn(darwin, ALPINE, args).start(newSite()).command).toContain(args[1]);
  });
});

test("MariaDB's installer gets only its folder on Windows", async () => {
  const site = newSite();
  const [installer] = await creation(mysqlOn(win32, 'mariadb'), site);
  expect(installer).toEqual(['mariadb-install-db.exe', `--datadir=${join(site.folder, 'data')}`]);
});

test.each(['mysql', 'mariadb'])('%s logs to its output on Windows, and is asked to end', (kind) => {
  const site = newSite();
  const { command, shutdown, files } = mysqlOn(win32, kind).start(site);
  const pipe = `--socket=${basename(site.folder)}`;
  expect(command).toEqual(expect.arrayContaining(['--console', pipe]));
  expect(shutdown).toEqual(expect.arrayContaining(['--protocol=pipe', pipe, 'shutdown']));
  expect(files!['root.cnf']).toContain(String.raw`password="p\"\\w"`);
  expect(mysqlOn(darwin, kind).start(site)).toEqual({
    command: expect.not.arrayContaining(['--console']),
  });
});

test.each([
  [ALPINE, []],
  ['mirror.example.com/library/postgres:16', ['the collation en_US']],
  ['pgvector/pgvector:pg16', ['the extension vector', 'the collation en_US']],
  ['postgis/postgis:17-3.5-alpine', ['the extension postgis']],
  ['timescale/timescaledb:latest-pg17', [expect.stringContaining('whatever timescale/')]],
  ['supabase/postgres:17', [expect.stringContaining('whatever supabase/')]],
])('%s asks a local Postgres for what it adds', (image, extras) =>
  expect(postgresOn(linux, image).extras!.map(({ what }) => what)).toEqual(extras),
);

test("no local program stands for an image of Redis's modules", async () => {
  const onLocal = localRedis('redis', { user: undefined, password: undefined });
  const { extras } = onLocal({ image: 'redis/redis-stack:7.4.0-v1' } as never) as LocalServer;
  expect(await extras![0]!.isIn({ path: '', version: '7.4.0' })).toBe(false);
});
