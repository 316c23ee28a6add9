import { type Check, type HookContext, ready } from '../../index.js';
import { type SqlValues, sqlValues } from '../factory/address.js';
import {
  checkedDatabase,
  type ImportedContainer,
  numberIn,
} from '../factory/container-settings.js';
import { unusable, variable, withoutCopies } from '../factory/container-settings.js';
import type { InContainer, ServerDefinition } from '../factory/definition.js';
import type { Sequences } from '../factory/options.js';
import { logInOnce } from './client.js';
import { existingMysql } from './existing.js';
import { mysqlIsolation } from './isolation.js';
import { localMysql, PROGRAMS } from './local.js';
import { mysqlMigrator } from './migrating.js';
import { wholeMysql } from './whole-server.js';

type Kind = 'mysql' | 'mariadb';

/** A password that is `undefined` is the state's secret. */
interface Settings {
  readonly user: string;
  readonly password: string | undefined;
  /** The user's password on a local program, which other users of the machine can reach. */
  readonly localPassword: string | undefined;
  /** Absent where root cannot log in. */
  readonly root: { readonly password: string | undefined } | undefined;
  readonly database: string;
  readonly sequences?: Sequences | undefined;
}

const PROTOCOL_VERSION = 10;

/** Passes once the server sends its greeting. */
const sendsGreeting = <Port extends string>(port: Port): Check<Port> =>
  ready.tcp(port, { expect: (greeting) => greeting[4] === PROTOCOL_VERSION });

/** Makes the user's first login. */
const hasLoggedIn = <Port extends string>(): Check<Port> =>
  ready.check((context: HookContext & SqlValues) => logInOnce(context, context.signal)) as never;

/** Room for sixteen workers, each with its own pool and its app's. */
const TUNING = { max_connections: ['--max-connections=400'] };

/** Without this in the URL, mysql2 and the JDBC driver refuse a first login that is not over TLS. */
const PUBLIC_KEY_QUERY = '?allowPublicKeyRetrieval=true';

function rootHint(kind: Kind): string {
  const prefix = kind.toUpperCase();
  return `Set ${prefix}_ROOT_PASSWORD, with no random or hashed password and no ${prefix}_ROOT_HOST.`;
}

function readContainer(kind: Kind, container: ImportedContainer): InContainer<Settings> {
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
  // The images make the user only if it has a password too.
  const own = setting('PASSWORD') && setting('USER');
  const user = own ?? 'root';
  const password = own ? setting('PASSWORD') : rootPassword;
  if (password === undefined) throw unusable('No account has a known password.', rootHint(kind));

  const root = rootPassword === undefined ? undefined : { password: rootPassword };
  return {
    settings: { user, password, localPassword: password || undefined, root, database },
    port:
      numberIn(container.command, /\s(?:--port[= ]|-P\s*)(\d+)/g) ??
      (Number(container.env?.MYSQL_TCP_PORT) || 3306),
  };
}

/** The definition of either server. */
export type MysqlDefinition = ServerDefinition<Settings, SqlValues>;

const define = (kind: Kind, query: string, clients: readonly string[]): MysqlDefinition => ({
  name: kind,
  protocol: 'mysql',
  images: new RegExp(`^${kind}$`),
  clients,
  program: PROGRAMS[kind],
  dataPlaces: {
    folders: ['/var/lib/mysql'],
    flags: /--datadir|--innodb[-_]\w[\w-]*?dir(?:ectory)?/,
    files: /^(ibdata1|mysql\.ibd)$/,
  },
  provided: existingMysql(query),
  readContainer: (container) => readContainer(kind, container),
  offer: ({ user, password, localPassword, root, database, sequences }) => ({
    state: 'files',
    ready: <Port extends string>(name: Port) =>
      kind === 'mysql' ? [sendsGreeting(name), hasLoggedIn<Port>()] : [sendsGreeting(name)],
    provides: (endpoint, secret) =>
      sqlValues('mysql', endpoint, { user, password: password ?? secret }, database, query),
    isolate: root
      ? mysqlIsolation(root.password, database, sequences)
      : withoutCopies(`Copies are made by root, which cannot log in. ${rootHint(kind)}`),
    whole: root && wholeMysql(root.password, sequences),
    tuning: TUNING,
    local: (_, usualImage) =>
      localMysql(kind, { user, password: localPassword, database }, query, usualImage),
    migrator: mysqlMigrator({ user, database }),
  }),
});

/** MySQL. */
export const mysqlServer = define('mysql', PUBLIC_KEY_QUERY, [
  'mysql2',
  'mysql',
  '@mikro-orm/mysql',
]);

/** MariaDB. */
export const mariadbServer = define('mariadb', '', ['mariadb', '@mikro-orm/mariadb']);
