// What the ready-made services know, applied to a container that a Compose file describes.
import type { Check, Command, Endpoint, HookContext, Init, Isolation } from '../index.js';
import { ready } from '../index.js';
import { failure, type OnLocal } from '../internal.js';
import { addressOf, loginOf, type SqlValues, sqlValues } from './factory/address.js';
import { databaseName } from './factory/option-rules.js';
import { type Migrations, withMigrations } from './migrations/migrations.js';
import { mysqlIsolation } from './mysql/isolation.js';
import { localMysql } from './mysql/local.js';
import { localPostgres } from './postgres/local.js';
import { localRedis } from './redis/local.js';
import { mysqlMigrator } from './mysql/migrating.js';
import { hasLoggedIn, sendsGreeting, PUBLIC_KEY_QUERY } from './mysql/mysql.js';
import { postgresIsolation } from './postgres/isolation.js';
import { postgresMigrator } from './postgres/migrating.js';
import { takesLogins } from './postgres/postgres.js';
import { redisIsolation, type RedisValues } from './redis/isolation.js';
import { answersPing, DEFAULT_COPIES, flagIn } from './redis/redis.js';
import { FIRST_COPY } from './redis/own-records.js';

export { type Migrations, migrationsRule } from './migrations/migrations.js';
export type { RedisValues, SqlValues };

/** A container, with its variables and its command evaluated. */
export interface ImportedContainer {
  /** An image reference. For an image that is built from a vendor's, pass the vendor's name. */
  readonly image: string;
  readonly env?: Readonly<Record<string, string | undefined>>;
  readonly command?: readonly string[] | undefined;
  /** Gives the text of a secret, a config or a mounted file, by its path in the container. */
  readonly readFile?: (path: string) => string | undefined;
}

interface Server<Kind, Values> {
  readonly kind: Kind;
  /** The port that the server listens on, inside the container. */
  readonly port: number;
  /** `memory` if a copy of the container's files may miss what `init` did. */
  readonly state: 'files' | 'memory';
  /** The command that copies need, in place of the container's. */
  readonly command?: Command;
  /** The protocol's ready check, given the spec's name for the port. */
  ready<Port extends string>(port: Port): Check<Port>;
  provides(endpoint: Pick<Endpoint, 'host' | 'port'>): Values;
  readonly isolate: Isolation<HookContext<unknown> & Values, Values>;
  readonly local: OnLocal;
}

type SqlInit = Init<HookContext<unknown> & SqlValues>;

/** What a ready-made service has, for a server that is described elsewhere. */
export type ImportedServer =
  | (Server<'postgres' | 'mysql' | 'mariadb', SqlValues> & {
      withMigrations(
        migrations: Migrations | readonly Migrations[],
        init: SqlInit | undefined,
      ): SqlInit;
    })
  | (Server<'redis', RedisValues> & { readonly withMigrations?: undefined });

// These images start through the vendor's entry script, and so read the vendor's variables.
const IMAGES: readonly [RegExp, (container: ImportedContainer) => ImportedServer][] = [
  [/^(postgres|postgis\/postgis|(pgvector|ankane)\/pgvector|timescale\/timescaledb)$/, postgres],
  [/^mysql$/, (container) => mysql('mysql', container)],
  [/^mariadb$/, (container) => mysql('mariadb', container)],
  [/^(redis|valkey\/valkey)$/, redis],
];

/**
 * Recognises Postgres, MySQL, MariaDB and Redis by their images. Throws `INVALID_SPEC` if the
 * container does not tell how to log in, so call it only for a service that asks for these features.
 */
export function importedServer(container: ImportedContainer): ImportedServer | undefined {
  const repository = container.image
    .replace(/(:[\w.-]+)?(@.*)?$/, '')
    .replace(/^(localhost|[^/]*[.:][^/]*)\//, '')
    .replace(/^(.*\/)?library\//, '');
  return IMAGES.find(([pattern]) => pattern.test(repository))?.[1](container);
}

const unusable = (reason: string, hint: string): Error => failure('INVALID_SPEC', reason, { hint });

/** A variable's value. As in the vendors' scripts, an empty one is unset, and `_FILE` names a file. */
function variable({ env = {}, readFile }: ImportedContainer, name: string): string | undefined {
  const path = env[`${name}_FILE`];
  if (env[name] || !path) return env[name] || undefined;
  const text = readFile?.(path);
  if (text !== undefined) return text.replace(/\n+$/, '') || undefined;
  throw unusable(
    `${name}_FILE names ${path}, which cannot be read from outside the container.`,
    `Give that file as a secret, or set ${name}.`,
  );
}

function checkedDatabase(name: string, from: string): string {
  const [problem] = databaseName(name, from);
  if (problem === undefined) return name;
  throw unusable(problem, 'Give the database another name.');
}

/** The number that the last match of the pattern in the command holds. */
const numberIn = (command: readonly string[] = [], pattern: RegExp): number | undefined =>
  Number([...` ${command.join(' ')}`.matchAll(pattern)].at(-1)?.[1]) || undefined;

function postgres(container: ImportedContainer): ImportedServer {
  const user = variable(container, 'POSTGRES_USER') ?? 'postgres';
  const password = variable(container, 'POSTGRES_PASSWORD') ?? '';
  const database = checkedDatabase(variable(container, 'POSTGRES_DB') ?? user, 'POSTGRES_DB');
  const port =
    numberIn(container.command, /\s(?:-p\s*|-c\s*port=|--port=)(\d+)/g) ??
    (Number(container.env?.PGPORT) || 5432);
  return {
    kind: 'postgres',
    port,
    state: 'files',
    ready: (name) => takesLogins(name, user, database),
    provides: (endpoint) => sqlValues('postgres', endpoint, { user, password }, database),
    isolate: postgresIsolation(database),
    local: localPostgres({ user, password: password || undefined, database }),
    withMigrations: (migrations, init) =>
      withMigrations(migrations, postgresMigrator({ user, database }, { PGPORT: port }), init),
  };
}

function mysql(kind: 'mysql' | 'mariadb', container: ImportedContainer): ImportedServer {
  const prefix = kind.toUpperCase();
  // MariaDB's image also reads MySQL's names, and prefers its own.
  const setting = (name: string): string | undefined =>
    variable(container, `${prefix}_${name}`) ?? variable(container, `MYSQL_${name}`);
  const named = setting('DATABASE');
  if (named === undefined)
    throw unusable('The container makes no database.', `Set ${prefix}_DATABASE.`);
  const database = checkedDatabase(named, `${prefix}_DATABASE`);

  const rootIsKnown =
    !setting('RANDOM_ROOT_PASSWORD') &&
    !setting('ROOT_PASSWORD_HASH') &&
    setting('ROOT_HOST') !== 'localhost';
  const rootPassword = rootIsKnown ? (setting('ROOT_PASSWORD') ?? '') : undefined;
  const rootHint = `Set ${prefix}_ROOT_PASSWORD, with no random or hashed password and no ${prefix}_ROOT_HOST.`;
  // The images make the user only if it has a password too.
  const [own, ownPassword] = [setting('USER'), setting('PASSWORD')];
  const [user, password] = own && ownPassword ? [own, ownPassword] : ['root', rootPassword];
  if (password === undefined) throw unusable('No account has a known password.', rootHint);

  const query = kind === 'mysql' ? PUBLIC_KEY_QUERY : '';
  return {
    kind,
    port:
      numberIn(container.command, /\s(?:--port[= ]|-P\s*)(\d+)/g) ??
      (Number(container.env?.MYSQL_TCP_PORT) || 3306),
    state: 'files',
    ready: <Port extends string>(name: Port) =>
      kind === 'mysql'
        ? (ready.all(sendsGreeting(name), hasLoggedIn<Port>()) as Check<Port>)
        : sendsGreeting(name),
    provides: (endpoint) => sqlValues('mysql', endpoint, { user, password }, database, query),
    local: localMysql(kind, { user, password: password || undefined, database }, query),
    isolate:
      rootPassword === undefined
        ? withoutCopies(`Copies are made by root, which cannot log in. ${rootHint}`)
        : mysqlIsolation(rootPassword, database),
    withMigrations: (migrations, init) =>
      withMigrations(migrations, mysqlMigrator({ user, database }), init),
  };
}

function redis({ image, command = [], env = {}, readFile }: ImportedContainer): ImportedServer {
  const [first = '-'] = command;
  const direct = /^-|\.conf$|(^|\/)(redis|valkey)-server$/.test(first);
  // A shell's script is read as far as plain words, quotes and variables go.
  const words = direct ? command : command.flatMap((script) => wordsOf(script, env));
  const file = words.find((word) => word.endsWith('.conf'));
  const config = (file === undefined ? '' : (readFile?.(file) ?? ''))
    .split('\n')
    .map((line) => wordsOf(line))
    .flatMap(([name, value]) => (name && value !== undefined ? [`--${name}`, value] : []));
  const flags = [...config, ...words, ...wordsOf(env.VALKEY_EXTRA_FLAGS ?? '')];

  const login = loginOf({ user: 'default', password: flagIn(flags, 'requirepass') || undefined });
  const present = Number(flagIn(flags, 'databases') ?? 16);
  const databases = direct ? Math.max(present, FIRST_COPY + DEFAULT_COPIES) : present;
  return {
    kind: 'redis',
    port: Number(flagIn(flags, 'port')) || 6379,
    state: 'memory',
    ...(databases > present && { command: [...command, '--databases', String(databases)] }),
    ready: (name) => answersPing(name, login.password),
    provides: (endpoint) => ({ ...addressOf('redis', endpoint, login), ...login, database: 0 }),
    local: localRedis(/valkey/.test(image) ? 'valkey' : 'redis', login),
    isolate:
      databases > FIRST_COPY
        ? redisIsolation(databases - FIRST_COPY)
        : withoutCopies(
            'Copies need more databases, and the command starts Redis through another program. ' +
              `Add --databases ${FIRST_COPY + DEFAULT_COPIES} to the flags of Redis.`,
          ),
  };
}

/** Splits a line into words. With `env`, it expands variables as a shell does. */
function wordsOf(line: string, env?: ImportedContainer['env']): string[] {
  const expanded = (text: string): string =>
    env ? text.replace(/\$\{(\w+)[^}]*\}|\$(\w+)/g, (_, a, b) => env[String(a ?? b)] ?? '') : text;
  return [...line.matchAll(/'([^']*)'|"([^"]*)"|(\S+)/g)].map(
    ([, single, double, bare]) => single ?? expanded(double ?? bare!),
  );
}

const withoutCopies = <Values>(reason: string): Isolation<unknown, Values> => ({
  open() {
    throw new Error(reason);
  },
});
