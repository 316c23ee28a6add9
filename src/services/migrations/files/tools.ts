import { HISTORY_TABLES, type HistoryTable } from '../history/tables.js';
import { FLYWAY_COMMAND } from './flyway.js';

/** How a migration tool runs the files of its folder. */
export interface Tool {
  readonly name: string;
  readonly command: readonly string[];
  readonly history: HistoryTable;
  /** What one transaction spans on Postgres. */
  readonly transaction: 'file' | 'folder';
  /** Whether a file's settings, such as `search_path`, still hold in the next. */
  readonly keepsSettings: boolean;
  /** The line by which a file asks for no transaction. */
  readonly noTransaction?: RegExp;
  /** The line by which a file asks not to be run. */
  readonly skip?: RegExp;
  /** Text that the tool replaces with values from its own settings. */
  readonly template?: RegExp;
}

const usual = { transaction: 'file', keepsSettings: true } as const;

const drizzle = {
  ...usual,
  name: 'Drizzle',
  command: ['npx', 'drizzle-kit', 'migrate'],
  transaction: 'folder',
} as const;

/** The tools whose folders are recognised. */
export const TOOLS = {
  prisma: {
    ...usual,
    name: 'Prisma',
    history: HISTORY_TABLES.prisma,
    command: ['npx', 'prisma', 'migrate', 'deploy'],
  },
  drizzle: { ...drizzle, history: HISTORY_TABLES.drizzle },
  drizzle1: { ...drizzle, history: HISTORY_TABLES.drizzle1 },
  flyway: {
    ...usual,
    name: 'Flyway',
    history: HISTORY_TABLES.flyway,
    command: FLYWAY_COMMAND,
    keepsSettings: false,
    template: /^(?!\s*--).*?(\$\{[\w:.-]+\})/m,
  },
  dbmate: {
    ...usual,
    name: 'dbmate',
    history: HISTORY_TABLES.dbmate,
    command: ['dbmate', 'migrate'],
    noTransaction: /^--\s*migrate:up\b.*transaction:false/m,
  },
  goose: {
    ...usual,
    name: 'goose',
    history: HISTORY_TABLES.goose,
    command: ['goose', 'up'],
    noTransaction: /^--\s*\+goose\s+no transaction/im,
    template: /^(--\s*\+goose\s+envsub\s+on)/im,
  },
  golangMigrate: {
    ...usual,
    name: 'golang-migrate',
    history: HISTORY_TABLES.golangMigrate,
    command: ['migrate', 'up'],
  },
  nodePgMigrate: {
    ...usual,
    name: 'node-pg-migrate',
    history: HISTORY_TABLES.nodePgMigrate,
    command: ['npx', 'node-pg-migrate', 'up'],
    transaction: 'folder',
  },
  supabase: {
    ...usual,
    name: 'Supabase',
    history: HISTORY_TABLES.supabase,
    command: ['npx', 'supabase', 'migration', 'up'],
    keepsSettings: false,
  },
  postgrator: {
    ...usual,
    name: 'Postgrator',
    history: HISTORY_TABLES.postgrator,
    command: ['npx', 'postgrator'],
  },
  sqlMigrate: {
    ...usual,
    name: 'sql-migrate',
    history: HISTORY_TABLES.sqlMigrate,
    command: ['sql-migrate', 'up'],
    noTransaction: /^--\s*\+migrate\s+up\b.*notransaction/im,
  },
  tern: {
    ...usual,
    name: 'tern',
    history: HISTORY_TABLES.tern,
    command: ['tern', 'migrate'],
    keepsSettings: false,
    noTransaction: /^---- tern: disable-tx ----/m,
    template: /(\{\{-?\s*(?:\.\w|template\b|env\b|install_snapshot\b).*?\}\})/,
  },
  postgresMigrations: {
    ...usual,
    name: 'postgres-migrations',
    history: HISTORY_TABLES.postgresMigrations,
    command: [],
    noTransaction: /^-- postgres-migrations disable-transaction/m,
    skip: /^-- postgres-migrations ignore/m,
  },
} as const satisfies Record<string, Tool>;
