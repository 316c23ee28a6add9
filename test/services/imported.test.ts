import { expect, test } from 'vitest';
import { type ImportedContainer, importedServer } from '../../src/services/servers.js';

const MYSQL = { MYSQL_DATABASE: 'shop', MYSQL_ROOT_PASSWORD: 'top' };
const FILES: Record<string, string> = {
  '/run/secrets/db': 'from file\n',
  '/etc/r.conf': '# requirepass no\nport 7000\nrequirepass "a b"\n',
};

function urlOf(container: ImportedContainer) {
  const server = importedServer({ ...container, readFile: (path) => FILES[path] })!;
  return server.provides({ host: 'h', port: server.port }).url;
}

test.each([
  ['postgres', 'postgres'],
  ['docker.io/library/postgres:17-alpine@sha256:abc', 'postgres'],
  ['public.ecr.aws/docker/library/mysql:8.4', 'mysql'],
  ['localhost:5000/mariadb', 'mariadb'],
  ['pgvector/pgvector:pg17', 'postgres'],
  ['valkey/valkey:9', 'redis'],
  ['bitnami/redis', undefined],
  ['example.com/team/postgres', undefined],
  ['postgres-exporter', undefined],
])('the image %s is taken for %s', (image, kind) => {
  expect(importedServer({ image, env: MYSQL })?.kind).toBe(kind);
});

test.each<[ImportedContainer, string]>([
  [{ image: 'postgres', env: { POSTGRES_USER: '' } }, 'postgres://postgres:@h:5432/postgres'],
  [
    {
      image: 'postgres',
      env: { POSTGRES_USER: 'me', POSTGRES_PASSWORD_FILE: '/run/secrets/db', PGPORT: '1' },
      command: ['-c', 'port=5433'],
    },
    'postgres://me:from%20file@h:5433/me',
  ],
  [
    { image: 'mysql', env: { ...MYSQL, MYSQL_USER: 'never made' } },
    'mysql://root:top@h:3306/shop?allowPublicKeyRetrieval=true',
  ],
  [
    {
      image: 'mariadb',
      env: { ...MYSQL, MYSQL_USER: 'old', MARIADB_USER: 'new', MYSQL_PASSWORD: 'p' },
      command: ['--port=3307'],
    },
    'mysql://new:p@h:3307/shop',
  ],
  [{ image: 'redis' }, 'redis://h:6379'],
  [{ image: 'redis', command: ['redis-server', '/etc/r.conf'] }, 'redis://default:a%20b@h:7000'],
  [
    { image: 'redis', env: { P: 's' }, command: ['sh', '-c', 'redis-server --requirepass "$P"'] },
    'redis://default:s@h:6379',
  ],
])("the vendor's variables and defaults give the URL: %#", (container, url) => {
  expect(urlOf(container)).toBe(url);
});

test.each<[ImportedContainer, string]>([
  [{ image: 'postgres', env: { POSTGRES_PASSWORD_FILE: '/inside' } }, 'cannot be read'],
  [{ image: 'postgres', env: { POSTGRES_DB: "it's" } }, 'POSTGRES_DB may hold only'],
  [{ image: 'mysql', env: { MYSQL_ROOT_PASSWORD: 'top' } }, 'Set MYSQL_DATABASE'],
  [{ image: 'mysql', env: { ...MYSQL, MYSQL_RANDOM_ROOT_PASSWORD: '1' } }, 'No account'],
])('a container that does not tell how to log in is refused: %#', (container, problem) => {
  expect(() => urlOf(container)).toThrow(problem);
});

test('a Redis that a shell starts keeps its command, and says what copies need', () => {
  const server = importedServer({ image: 'redis', command: ['sh', '-c', 'redis-server'] })!;
  expect(server.command).toBeUndefined();
  expect(() => server.isolate.open({} as never, () => {})).toThrow('Add --databases 274');
});
