// The table in which each tool notes the migrations that it has applied, under its default name.
import { createHash, randomUUID } from 'node:crypto';
import { basename, dirname, relative } from 'node:path';
import { gzipSync } from 'node:zlib';
import { withoutByteOrderMark } from '../../../algebra/text.js';
import { flywayNameParts } from '../files/flyway.js';
import { postgresStatements } from '../statements.js';

/** A value, or the SQL that gives it. */
export type Cell = string | number | bigint | boolean | null | { readonly sql: string };

/** A row of such a table. */
export type Row = Readonly<Record<string, Cell>>;

/** What a tool knows of a file as it notes it. */
export interface AppliedFile {
  readonly path: string;
  /** The folder that the tool was given. */
  readonly folder: string;
  /** The time that a journal gives it. */
  readonly when?: number | undefined;
  readonly user: string;
  /** The table's name in SQL. */
  readonly table: string;
  read(): Buffer;
}

/** One tool's table. */
export interface HistoryTable {
  readonly name: string;
  /** On Postgres. Default: `public`. */
  readonly schema?: string;
  /** Without `mysql`, the tool is only for Postgres. */
  readonly columns: { readonly postgres: string; readonly mysql?: string };
  /** What else it makes on Postgres, once the table is there. */
  readonly index?: string;
  /** The row that the table starts with. */
  readonly firstRow?: Row;
  /** The columns that say which migration a row is for. With `latest`, one row holds the highest `version`. */
  readonly key: readonly string[] | 'latest';
  row(file: AppliedFile): Row;
}

const NOW = { sql: 'now()' };

const digest = (algorithm: string, ...parts: (string | Buffer)[]): string =>
  parts.reduce((hash, part) => hash.update(part), createHash(algorithm)).digest('hex');
const digitsOf = (path: string): string => /^\d*/.exec(basename(path))![0];
const numberOf = (path: string): bigint => BigInt(digitsOf(path));
const stemOf = (path: string): string => basename(path).replace(/\.sql$/i, '');
const onBoth = (columns: string): HistoryTable['columns'] => ({
  postgres: columns,
  mysql: columns,
});

/** The CRC-32 of a file's lines, as a signed number. A gzip file ends with that and a size. */
function flywayChecksum(content: Buffer): number {
  const text = withoutByteOrderMark(content.toString());
  const packed = gzipSync(text.replace(/[\r\n]/g, ''), { level: 0 });
  return packed.readInt32LE(packed.length - 8);
}

/** A file's statements as an array of Postgres, each with the comments before it. */
function statementArray(text: string): string {
  const ends = [...postgresStatements(text)].map(({ at, sql }) => at + sql.length);
  const items = [0, ...ends]
    .map((start, index) => text.slice(start, ends[index]).replace(/;+$/, '').trim())
    .filter(Boolean);
  return `{${items.map((item) => `"${item.replace(/["\\]/g, '\\$&')}"`).join()}}`;
}

const prismaColumns = (time: string, now: string, count: string): string =>
  `id varchar(36) PRIMARY KEY NOT NULL, checksum varchar(64) NOT NULL, finished_at ${time},
  migration_name varchar(255) NOT NULL, logs text, rolled_back_at ${time},
  started_at ${time} NOT NULL DEFAULT ${now}, applied_steps_count ${count} NOT NULL DEFAULT 0`;

const DRIZZLE_COLUMNS = 'id serial PRIMARY KEY, hash text NOT NULL, created_at bigint';

const FLYWAY_COLUMNS = `installed_rank int NOT NULL, version varchar(50), description varchar(200) NOT NULL,
  type varchar(20) NOT NULL, script varchar(1000) NOT NULL, checksum int, installed_by varchar(100) NOT NULL,
  installed_on timestamp NOT NULL DEFAULT now(), execution_time int NOT NULL, success boolean NOT NULL,
  CONSTRAINT flyway_schema_history_pk PRIMARY KEY (installed_rank)`;

/** The tables, by tool. */
export const HISTORY_TABLES = {
  prisma: {
    name: '_prisma_migrations',
    columns: {
      postgres: prismaColumns('timestamptz', 'now()', 'integer'),
      mysql: prismaColumns('datetime(3)', 'current_timestamp(3)', 'integer unsigned'),
    },
    key: ['migration_name'],
    row: ({ path, read }) => ({
      id: randomUUID(),
      checksum: digest('sha256', read()),
      migration_name: basename(dirname(path)),
      finished_at: { sql: 'current_timestamp(3)' },
      applied_steps_count: 1,
    }),
  },
  drizzle: {
    name: '__drizzle_migrations',
    schema: 'drizzle',
    columns: onBoth(DRIZZLE_COLUMNS),
    key: ['hash', 'created_at'],
    row: ({ read, when }) => ({ hash: digest('sha256', read()), created_at: when ?? null }),
  },
  drizzle1: {
    name: '__drizzle_migrations',
    schema: 'drizzle',
    columns: {
      postgres: `${DRIZZLE_COLUMNS}, name text, applied_at timestamptz DEFAULT now()`,
      mysql: `${DRIZZLE_COLUMNS}, name text, applied_at timestamp DEFAULT current_timestamp`,
    },
    key: ['name'],
    row({ path, read }) {
      const name = basename(dirname(path));
      const time = name.replace(/^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d).*/, '$1-$2-$3T$4:$5:$6Z');
      return { hash: digest('sha256', read()), created_at: Date.parse(time) || null, name };
    },
  },
  flyway: {
    name: 'flyway_schema_history',
    columns: {
      postgres: FLYWAY_COLUMNS,
      mysql: `${FLYWAY_COLUMNS}, INDEX flyway_schema_history_s_idx (success)`,
    },
    index: 'flyway_schema_history_s_idx ON public.flyway_schema_history (success)',
    key: ['script', 'checksum'],
    row({ path, folder, user, table, read }) {
      const { kind, version, description } = flywayNameParts(path);
      return {
        installed_rank: {
          sql: `(SELECT coalesce(max(installed_rank), 0) + 1 FROM ${table} ranked)`,
        },
        version: version ?? null,
        description: description.length > 200 ? `${description.slice(0, 197)}...` : description,
        type: kind === 'B' ? 'SQL_BASELINE' : 'SQL',
        script: relative(folder, path).replaceAll('\\', '/'),
        checksum: flywayChecksum(read()),
        installed_by: user,
        execution_time: 0,
        success: true,
      };
    },
  },
  dbmate: {
    name: 'schema_migrations',
    columns: { postgres: 'version varchar PRIMARY KEY', mysql: 'version varchar(128) PRIMARY KEY' },
    key: ['version'],
    row: ({ path }) => ({ version: digitsOf(path) }),
  },
  goose: {
    name: 'goose_db_version',
    columns: {
      postgres: `id integer PRIMARY KEY GENERATED BY DEFAULT AS IDENTITY, version_id bigint NOT NULL,
        is_applied boolean NOT NULL, tstamp timestamp NOT NULL DEFAULT now()`,
      mysql: `id bigint unsigned PRIMARY KEY AUTO_INCREMENT, version_id bigint NOT NULL,
        is_applied boolean NOT NULL, tstamp timestamp NULL DEFAULT now()`,
    },
    firstRow: { version_id: 0, is_applied: true },
    key: ['version_id'],
    row: ({ path }) => ({ version_id: numberOf(path), is_applied: true }),
  },
  golangMigrate: {
    name: 'schema_migrations',
    columns: onBoth('version bigint NOT NULL PRIMARY KEY, dirty boolean NOT NULL'),
    key: 'latest',
    row: ({ path }) => ({ version: numberOf(path), dirty: false }),
  },
  nodePgMigrate: {
    name: 'pgmigrations',
    columns: {
      postgres: 'id serial PRIMARY KEY, name varchar(255) NOT NULL, run_on timestamp NOT NULL',
    },
    key: ['name'],
    row: ({ path }) => ({ name: stemOf(path), run_on: NOW }),
  },
  supabase: {
    name: 'schema_migrations',
    schema: 'supabase_migrations',
    columns: { postgres: 'version text NOT NULL PRIMARY KEY, statements text[], name text' },
    key: ['version'],
    row: ({ path, read }) => ({
      version: digitsOf(path),
      statements: statementArray(read().toString()),
      name: stemOf(path).replace(/^\d+_/, ''),
    }),
  },
  postgrator: {
    name: 'schemaversion',
    columns: {
      postgres: 'version bigint PRIMARY KEY, name text, md5 text, run_at timestamptz',
      mysql: 'version bigint PRIMARY KEY, name text, md5 text, run_at timestamp',
    },
    firstRow: { version: 0 },
    key: ['version'],
    row: ({ path, read }) => ({
      version: numberOf(path),
      name: stemOf(path).split('.')[2] ?? '',
      md5: digest('md5', read()),
      run_at: NOW,
    }),
  },
  sqlMigrate: {
    name: 'gorp_migrations',
    columns: {
      postgres: 'id text NOT NULL PRIMARY KEY, applied_at timestamptz',
      mysql: 'id varchar(255) NOT NULL PRIMARY KEY, applied_at datetime',
    },
    key: ['id'],
    row: ({ path }) => ({ id: basename(path), applied_at: NOW }),
  },
  tern: {
    name: 'schema_version',
    columns: { postgres: 'version int4 NOT NULL' },
    key: 'latest',
    row: ({ path }) => ({ version: numberOf(path) }),
  },
  postgresMigrations: {
    name: 'migrations',
    columns: {
      postgres: `id integer PRIMARY KEY, name varchar(100) UNIQUE NOT NULL, hash varchar(40) NOT NULL,
        executed_at timestamp DEFAULT current_timestamp`,
    },
    // The tool makes its table in a migration of its own, and checks the hash of that one too.
    firstRow: {
      id: 0,
      name: 'create-migrations-table',
      hash: 'e18db593bcde2aca2a408c4d1100f6abba2195df',
    },
    key: ['id'],
    row: ({ path, read }) => ({
      id: numberOf(path),
      name: stemOf(path).replace(/^\d+[-_]?/, '') || basename(path),
      hash: digest('sha1', basename(path), read()),
    }),
  },
} satisfies Record<string, HistoryTable>;
