import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createClient } from 'redis';
import { service, type Spec } from 'servicebox';
import { afterAll, expect, test } from 'vitest';
import { type ImportedContainer, importedServer } from '../../src/services/servers.js';
import { mysqlRows, postgresRows, shared } from './support.js';

const from = mkdtempSync(join(tmpdir(), 'imported-'));
writeFileSync(join(from, '1.sql'), 'CREATE TABLE t (n int); INSERT INTO t VALUES (1);');
afterAll(() => rmSync(from, { recursive: true }));

function specOf(name: string, container: ImportedContainer) {
  const server = importedServer(container)!;
  const { image, env, command } = container;
  return service({
    name,
    containers: [{ image, env, command: server.command ?? command, ports: { main: server.port } }],
    provides: ({ ports }) => ({ ...server.provides(ports.main) }),
    ready: server.ready('main'),
    init: server.withMigrations?.({ from }, undefined) as never,
    isolate: server.isolate as never,
  }) as unknown as Spec<string, object, { url: string }>;
}

const postgres = specOf('postgres', {
  image: 'postgres:17-alpine',
  env: { POSTGRES_HOST_AUTH_METHOD: 'trust', POSTGRES_INITDB_ARGS: '--no-sync' },
  command: ['-p', '5433'],
});
const mariadb = specOf('mariadb', {
  image: 'mariadb:12.3.2',
  env: {
    MARIADB_ROOT_PASSWORD: 'top',
    MARIADB_DATABASE: 'shop',
    MARIADB_USER: 'me',
    MARIADB_PASSWORD: 'mine',
  },
});
const redis = specOf('redis', {
  image: 'redis:8.10.1-alpine',
  command: ['redis-server', '--requirepass', 'secret'],
});
const box = shared(postgres, mariadb, redis);

test.each([
  [postgres, postgresRows],
  [mariadb, mysqlRows],
])('an imported SQL server has migrations, copies and reset: %#', async (spec, rows) => {
  await using copy = await box.isolate(spec);
  await rows(copy.url, 'INSERT INTO t VALUES (2)');
  expect(await rows((await box.setUp()).get(spec).url, 'SELECT n FROM t')).toEqual([[1]]);
  await copy.reset();
  expect(await rows(copy.url, 'SELECT n FROM t')).toEqual([[1]]);
});

test('an imported Redis has copies and reset', async () => {
  await using copy = await box.isolate(redis);
  const client = await createClient({ url: copy.url }).connect();
  await client.set('a', '1');
  await copy.reset();
  expect(await client.get('a')).toBeNull();
  await client.quit();
});
