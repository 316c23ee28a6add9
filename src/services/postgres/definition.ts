import { type Check, ready } from '../../index.js';
import { type SqlValues, sqlValues } from '../factory/address.js';
import { checkedDatabase, numberIn, variable } from '../factory/container-settings.js';
import type { ServerDefinition } from '../factory/definition.js';
import type { Sequences } from '../factory/options.js';
import { authorityOf } from './certificates.js';
import { PROBE_NAME, startupMessage } from './client.js';
import { existingPostgres } from './existing.js';
import { postgresIsolation } from './isolation.js';
import { localPostgres, PROGRAM } from './local.js';
import { postgresMigrator } from './migrating.js';
import { tlsSeed } from './tls.js';
import { wholePostgres } from './whole-server/index.js';

interface Settings {
  readonly user: string;
  /** Default: the state's secret. */
  readonly password: string | undefined;
  readonly database: string;
  readonly tls?: boolean | undefined;
  readonly sequences?: Sequences | undefined;
  /** For a container that may listen on another port than the usual one. */
  readonly port?: number;
}

/** What Postgres provides. */
export type PostgresValues = SqlValues & { readonly ca?: string };

/** Room for sixteen workers, each with its own pool and its app's. The table of locks grows with it. */
const TUNING = { max_connections: ['-c', 'max_connections=400'] };

// A server that is ready asks for a password, or refuses this login because it has no TLS (28000).
// One that is still starting answers with another error.
const TAKES_LOGINS = /^R\0\0|^E.*\0C28000\0/s;

/** Passes once the server takes logins. */
const takesLogins = <Port extends string>(
  port: Port,
  user: string,
  database: string,
): Check<Port> =>
  ready.tcp(port, {
    send: startupMessage({ user, database, application_name: PROBE_NAME }),
    expect: TAKES_LOGINS,
  });

/** PostgreSQL. */
export const postgresServer: ServerDefinition<Settings, PostgresValues> = {
  name: 'postgres',
  protocol: 'postgres',
  images: /^(postgres|postgis\/postgis|(pgvector|ankane)\/pgvector|timescale\/timescaledb)$/,
  clients: [
    'pg',
    'postgres',
    'pg-promise',
    'slonik',
    '@mikro-orm/postgresql',
    '@prisma/adapter-pg',
    '@testcontainers/postgresql',
  ],
  program: PROGRAM,
  dataPlaces: {
    folders: ['/var/lib/postgresql'],
    // From version 18 on, the image has a folder for each version.
    subfolders: /^(data|\d+)(\/|$)/,
    variables: ['PGDATA', 'POSTGRES_INITDB_WALDIR'],
    flags: /-D|--waldir|(?:-c\s*|--)data[-_]directory/,
    files: /^(PG_VERSION|PG_\d+_\d+|archive_status)$/,
  },
  provided: existingPostgres,

  readContainer(container) {
    const user = variable(container, 'POSTGRES_USER') ?? 'postgres';
    const password = variable(container, 'POSTGRES_PASSWORD') ?? '';
    const database = checkedDatabase(variable(container, 'POSTGRES_DB') ?? user, 'POSTGRES_DB');
    const port =
      numberIn(container.command, /\s(?:-p\s*|-c\s*port=|--port=)(\d+)/g) ??
      (Number(container.env?.PGPORT) || 5432);
    return { settings: { user, password, database, port }, port };
  },

  offer: ({ user, password, database, tls, port, sequences }) => ({
    state: 'files',
    ready: (name) => [takesLogins(name, user, database)],
    provides: (endpoint, secret) => ({
      ...sqlValues('postgres', endpoint, { user, password: password ?? secret }, database),
      ...(tls && { ca: authorityOf(tlsSeed(secret, password)) }),
    }),
    isolate: postgresIsolation(database, sequences),
    whole: wholePostgres(sequences),
    tuning: TUNING,
    local: (_, usualImage) =>
      localPostgres({ user, password: password || undefined, database }, usualImage, tls),
    migrator: postgresMigrator({ user, database }, port === undefined ? {} : { PGPORT: port }),
  }),
};
