// What every contender is given: the same images, migrations and clients.
import pg from 'pg';
import { createClient } from 'redis';

const prefix = process.env.SERVICEBOX_IMAGE_PREFIX ?? '';
export const POSTGRES = `${prefix}postgres:18.6-alpine`;
export const REDIS = `${prefix}redis:8.10.1-alpine`;
export const LOGIN = { POSTGRES_USER: 'test', POSTGRES_PASSWORD: 'test', POSTGRES_DB: 'test' };
/** What `postgres()` does by default, for those who would set it by hand. */
export const TUNED = {
  command: ['postgres', '-c', 'fsync=off', '-c', 'full_page_writes=off'],
  env: { PGDATA: '/tuned/data', POSTGRES_INITDB_ARGS: '--no-sync --wal-segsize=1' },
  tmpfs: { '/tuned': 'mode=1777' },
};
export const postgresUrl = (port) => `postgres://test:test@127.0.0.1:${port}/test`;

export const MIGRATIONS = Array.from(
  { length: 120 },
  (_, n) => `CREATE TABLE table_${n} (id serial PRIMARY KEY, name text NOT NULL)`,
);

/** Runs statements on a new connection, and returns the rows of the last. */
export async function query(url, ...statements) {
  const client = new pg.Client(url);
  await client.connect();
  let result;
  for (const statement of statements) result = await client.query(statement);
  await client.end();
  return result.rows;
}

export const migrate = (url) => query(url, ...MIGRATIONS);

export async function ping(url) {
  const client = await createClient({ url, socket: { reconnectStrategy: false } }).connect();
  await client.ping();
  await client.close();
}

/** The template clone that a team would write by hand: one open connection, and `FILE_COPY`. */
export async function templateClones(url) {
  const inDatabase = (name) => new URL(name, url).href;
  const admin = new pg.Client(inDatabase('postgres'));
  await admin.connect();
  let count = 0;
  return {
    close: () => admin.end(),
    async clean() {
      const name = `copy_${++count}`;
      await admin.query(`CREATE DATABASE ${name} TEMPLATE test STRATEGY FILE_COPY`);
      return {
        url: inDatabase(name),
        release: () => admin.query(`DROP DATABASE ${name} WITH (FORCE)`),
      };
    },
  };
}
