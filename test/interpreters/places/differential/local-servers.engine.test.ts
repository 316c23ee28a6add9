// Asks a spec's image and its local server the same questions.
import { dockerEngine, localEngine } from 'servicebox';
import { expect, test } from 'vitest';
import { mariadb, postgres } from '../../../../src/services/index.js';
import { mysqlRows, postgresRows } from '../../../services/support.js';
import { testRunner } from '../../../support/harness.js';

const WORDS = ['Zed', 'ada', 'Éa', 'a b', 'ab', '_x', '10', '9'].map(
  (word) => `SELECT '${word}' AS x`,
);
const SORTED = `SELECT x, upper(x), lower(x) FROM (${WORDS.join(' UNION ALL ')}) words ORDER BY x`;

const SERVERS = {
  postgres: {
    spec: postgres({ name: 'db' }),
    rows: postgresRows,
    questions: [
      SORTED,
      `SELECT 'É' ILIKE 'é', 'é' ~ '\\w', to_char(date '2026-07-01', 'TMMonth'), 1234.5::money::text`,
      `SELECT (timestamptz '2026-07-01 12:00Z' AT TIME ZONE 'Europe/Oslo')::text, to_timestamp(0)::text`,
      `SELECT to_tsvector('running dogs')::text, current_user, current_database()`,
      `SELECT name, setting FROM pg_settings WHERE name IN ('server_encoding', 'DateStyle', 'fsync',
         'max_connections', 'wal_segment_size', 'password_encryption') ORDER BY name`,
    ],
    client: ['psql', '-Utest', '-Atc', `SELECT length('é😀')`],
  },
  mariadb: {
    spec: mariadb({ name: 'db', password: 'plum' }),
    rows: mysqlRows,
    questions: [
      SORTED,
      `SELECT @@character_set_server, @@character_set_database, @@sql_mode, @@system_time_zone`,
      `SELECT current_user(), database(), @@max_connections, @@lower_case_table_names`,
      `SELECT schema_name FROM information_schema.schemata ORDER BY 1`,
    ],
    client: ['mariadb', '-utest', '-pplum', '-Ne', `SELECT char_length('é')`],
  },
};

test.for(Object.entries(SERVERS))(
  'a local %s answers as its image does',
  async ([, { spec, rows, questions, client }]) => {
    function answersOn(engine) {
      const box = testRunner(engine, [spec]);
      return box.use(async (all) => {
        const { url } = all.get('db');
        const { exitCode, stdout } = await box.control('db').exec(client);
        expect(exitCode).toBe(0);
        return [stdout, ...(await Promise.all(questions.map((sql) => rows(url, sql))))];
      });
    }
    const [local, image] = await Promise.all([localEngine(), dockerEngine()].map(answersOn));
    expect(local).toEqual(image);
  },
);
