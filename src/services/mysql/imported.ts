import { type Check, ready } from '../../index.js';
import { type SqlValues, sqlValues } from '../factory/address.js';
import {
  checkedDatabase,
  type ImportedContainer,
  type Migratable,
  numberIn,
} from '../factory/imported.js';
import { unusable, variable, withoutCopies } from '../factory/imported.js';
import { withMigrations } from '../migrations/migrations.js';
import { mysqlIsolation } from './isolation.js';
import { localMysql } from './local.js';
import { mysqlMigrator } from './migrating.js';
import { hasLoggedIn, MYSQL_TUNING, PUBLIC_KEY_QUERY, sendsGreeting } from './mysql.js';
import { wholeMysql } from './whole-server.js';

/** MySQL or MariaDB, in a container that starts as the vendor's does. */
export function importedMysql(
  kind: 'mysql' | 'mariadb',
  container: ImportedContainer,
): Migratable<'mysql' | 'mariadb', SqlValues> {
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
    local: () => localMysql(kind, { user, password: password || undefined, database }, query),
    isolate:
      rootPassword === undefined
        ? withoutCopies(`Copies are made by root, which cannot log in. ${rootHint}`)
        : mysqlIsolation(rootPassword, database),
    whole: rootPassword === undefined ? undefined : wholeMysql(rootPassword),
    tuning: MYSQL_TUNING,
    withMigrations: (migrations, init) =>
      withMigrations(migrations, mysqlMigrator({ user, database }), init),
  };
}
