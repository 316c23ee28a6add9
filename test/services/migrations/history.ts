// A folder of each tool, and the rows that the tool keeps for it.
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

export const TABLES: {
  tool: keyof typeof FOLDERS;
  only?: string;
  name: string;
  columns: string;
  rows: string[];
}[] = [
  {
    tool: 'prisma',
    name: '_prisma_migrations',
    columns: 'migration_name, checksum, applied_steps_count',
    rows: [
      '20260101000000_a 38c32d79ef36afd6c534127cd54298b2f18e33999aabe407777a949e860f590f 1',
      '20260102000000_b 68cef0be8fc3ab2c76af88759833c438bbd5cdc478030381782269bb69bea004 1',
    ],
  },
  {
    tool: 'drizzle',
    name: 'drizzle.__drizzle_migrations',
    columns: 'id, created_at, hash',
    rows: [
      '1 1767225600000 38c32d79ef36afd6c534127cd54298b2f18e33999aabe407777a949e860f590f',
      '2 1767312000000 68cef0be8fc3ab2c76af88759833c438bbd5cdc478030381782269bb69bea004',
    ],
  },
  {
    tool: 'drizzle1',
    name: 'drizzle.__drizzle_migrations',
    columns: 'id, created_at, name, hash',
    rows: [
      '1 1767225600000 20260101000000_a 38c32d79ef36afd6c534127cd54298b2f18e33999aabe407777a949e860f590f',
      '2 1767312000000 20260102000000_b 68cef0be8fc3ab2c76af88759833c438bbd5cdc478030381782269bb69bea004',
    ],
  },
  {
    tool: 'flyway',
    name: 'flyway_schema_history',
    columns: 'installed_rank, version, description, type, script, checksum',
    rows: [
      '1 1.1 add a SQL V1_1__add_a.sql -954861068',
      "2 it's é SQL views/R__it's_é.sql 18255541",
    ],
  },
  { tool: 'dbmate', name: 'schema_migrations', columns: 'version', rows: ['001', '002'] },
  {
    tool: 'goose',
    name: 'goose_db_version',
    columns: 'id, version_id',
    rows: ['1 0', '2 1', '3 20260102000000'],
  },
  {
    tool: 'golangMigrate',
    name: 'schema_migrations',
    columns: "version, CASE WHEN dirty THEN 'dirty' END",
    rows: ['7'],
  },
  {
    tool: 'postgrator',
    name: 'schemaversion',
    columns: 'version, name, md5',
    rows: ['0', '1 a 653cf989550c223acbdeec83b4471f2b', '2  a6087c85d244a9461a1381c827c2252d'],
  },
  { tool: 'sqlMigrate', name: 'gorp_migrations', columns: 'id', rows: ['1_a.sql', '2_b.sql'] },
  {
    tool: 'nodePgMigrate',
    only: 'postgres',
    name: 'pgmigrations',
    columns: 'id, name',
    rows: ['1 1767225600000_a', '2 1767312000000_b'],
  },
  {
    tool: 'supabase',
    only: 'postgres',
    name: 'supabase_migrations.schema_migrations',
    columns: 'version, name, statements[1]',
    rows: [
      '20260101000000 a CREATE TABLE a (n int)',
      "20260102000000 b -- It's the second.\nCREATE TABLE b (n int)",
    ],
  },
  { tool: 'tern', only: 'postgres', name: 'schema_version', columns: 'version', rows: ['2'] },
  {
    tool: 'postgresMigrations',
    only: 'postgres',
    name: 'migrations',
    columns: 'id, name, hash',
    rows: [
      '0 create-migrations-table e18db593bcde2aca2a408c4d1100f6abba2195df',
      '1 a ab76c22f7c66b7400c9b41ff531cef5a550bfd09',
      '2 b 2a491a7cf4ebf6714eb121605d1b3a64f35005eb',
    ],
  },
];
