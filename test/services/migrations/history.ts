// A folder of each tool. The expected rows are what the tool itself writes for these files.
const SQL = ['CREATE TABLE a (n int);\n', "-- It's the second.\nCREATE TABLE b (n int);\n"];
const files = (names: string[], head = '', tail = '') =>
  Object.fromEntries(names.map((name, index) => [name, head + SQL[index] + tail]));

export const FOLDERS = {
  prisma: {
    'migration_lock.toml': 'provider = "postgresql"\n',
    ...files(['20260101000000_a/migration.sql', '20260102000000_b/migration.sql']),
  },
  drizzle: {
    'meta/_journal.json': JSON.stringify({
      entries: [
        { tag: '0000_a', when: 1767225600000 },
        { tag: '0001_b', when: 1767312000000 },
      ],
    }),
    ...files(['0000_a.sql', '0001_b.sql']),
  },
  drizzle1: {
    '20260101000000_a/snapshot.json': '{}',
    ...files(['20260101000000_a/migration.sql', '20260102000000_b/migration.sql']),
  },
  flyway: {
    'beforeMigrate.sql': 'SELECT 1;',
    ...files(['V1_1__add_a.sql', "views/R__it's_é.sql"], '\uFEFF', '\r\n'),
  },
  dbmate: files(['001_a.sql', '002_b.sql'], '-- migrate:up\n', '-- migrate:down\n'),
  goose: files(['001_a.sql', '20260102000000_b.sql'], '-- +goose Up\n'),
  golangMigrate: files(['001_a.up.sql', '007_b.up.sql']),
  nodePgMigrate: files(['1767225600000_a.sql', '1767312000000_b.sql'], '-- Up Migration\n'),
  supabase: files(['20260101000000_a.sql', '20260102000000_b.sql']),
  postgrator: files(['001.do.a.sql', '002.do.sql']),
  sqlMigrate: files(['1_a.sql', '2_b.sql'], '-- +migrate Up\n'),
  tern: files(['001_a.sql', '002_b.sql'], '', '---- create above / drop below ----\n'),
  postgresMigrations: files(['1_a.sql', '2-b.sql'], '-- postgres-migrations disable-transaction\n'),
};
