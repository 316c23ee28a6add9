/** How a migration tool runs the files of its folder on Postgres. */
export interface Tool {
  readonly name: string;
  readonly command: readonly string[];
  /** What one transaction spans. */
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

/** The tools whose folders are recognised. */
export const TOOLS = {
  prisma: { ...usual, name: 'Prisma', command: ['npx', 'prisma', 'migrate', 'deploy'] },
  drizzle: {
    ...usual,
    name: 'Drizzle',
    command: ['npx', 'drizzle-kit', 'migrate'],
    transaction: 'folder',
  },
  flyway: {
    ...usual,
    name: 'Flyway',
    command: ['flyway', 'migrate'],
    keepsSettings: false,
    template: /^(?!\s*--).*?(\$\{[\w:.-]+\})/m,
  },
  dbmate: {
    ...usual,
    name: 'dbmate',
    command: ['dbmate', 'migrate'],
    noTransaction: /^--\s*migrate:up\b.*transaction:false/m,
  },
  goose: {
    ...usual,
    name: 'goose',
    command: ['goose', 'up'],
    noTransaction: /^--\s*\+goose\s+no transaction/im,
    template: /^(--\s*\+goose\s+envsub\s+on)/im,
  },
  golangMigrate: { ...usual, name: 'golang-migrate', command: ['migrate', 'up'] },
  nodePgMigrate: {
    ...usual,
    name: 'node-pg-migrate',
    command: ['npx', 'node-pg-migrate', 'up'],
    transaction: 'folder',
  },
  supabase: {
    ...usual,
    name: 'Supabase',
    command: ['npx', 'supabase', 'migration', 'up'],
    keepsSettings: false,
  },
  postgrator: { ...usual, name: 'Postgrator', command: ['npx', 'postgrator'] },
  sqlMigrate: {
    ...usual,
    name: 'sql-migrate',
    command: ['sql-migrate', 'up'],
    noTransaction: /^--\s*\+migrate\s+up\b.*notransaction/im,
  },
  tern: {
    ...usual,
    name: 'tern',
    command: ['tern', 'migrate'],
    keepsSettings: false,
    noTransaction: /^---- tern: disable-tx ----/m,
    template: /(\{\{-?\s*(?:\.\w|template\b|env\b|install_snapshot\b).*?\}\})/,
  },
  postgresMigrations: {
    ...usual,
    name: 'postgres-migrations',
    command: [],
    noTransaction: /^-- postgres-migrations disable-transaction/m,
    skip: /^-- postgres-migrations ignore/m,
  },
} as const satisfies Record<string, Tool>;
