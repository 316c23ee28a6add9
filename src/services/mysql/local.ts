import { existsSync, realpathSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import type { Invocation, OnLocal, ServerProgram, Site } from '../../algebra/local-server.js';
import { sqlValues } from '../factory/address.js';
import { localForm, type LocalLogin } from '../local/container.js';
import { type Platform, THIS_PLATFORM } from '../local/platform.js';
import { zoneStatements } from './local-zones.js';
import { quoted } from './sql-text.js';

/** The program of each server. */
export const PROGRAMS: Record<'mysql' | 'mariadb', ServerProgram> = {
  mysql: {
    name: 'mysql',
    files: ['mysqld'],
    version: /^(?!.*MariaDB).* Ver (\d[\d.]*)/,
    packages: { dnf: 'mysql-server', brew: 'mysql', conda: ['mysql-server', 'mysql-client'] },
  },
  mariadb: {
    name: 'mariadb',
    files: ['mariadbd', 'mysqld'],
    version: / Ver (\d[\d.]*)-MariaDB/,
    // The `mariadb` of conda-forge is a connector for Python.
    packages: { apt: 'mariadb-server', dnf: 'mariadb-server', brew: 'mariadb', conda: [] },
  },
};

const CLIENTS = ['mysql', 'mysqldump', 'mysqladmin', 'mysqlimport', 'mysqlcheck'];
const MARIADB_CLIENTS = [
  'mariadb',
  'mariadb-dump',
  'mariadb-admin',
  'mariadb-import',
  'mariadb-check',
];

const text = (value: string): string => `'${value.replaceAll("'", "''")}'`;

/** What the vendors' images do at the first start. */
function accountsOf(isMariadb: boolean, { user, database }: LocalLogin, password: string): string {
  const create = (name: string): string =>
    `CREATE USER ${text(name)}@'%' IDENTIFIED BY ${text(password)};`;
  return [
    // A server that only makes data has not loaded its accounts.
    'FLUSH PRIVILEGES;',
    `SET sql_mode = 'NO_BACKSLASH_ESCAPES';`,
    'SET NAMES utf8mb4;',
    // MariaDB makes a root without a password for each name of this machine.
    ...(isMariadb
      ? [
          `DELETE FROM mysql.global_priv WHERE user = 'root' AND host <> 'localhost';`,
          'FLUSH PRIVILEGES;',
        ]
      : []),
    `ALTER USER root@localhost IDENTIFIED BY ${text(password)};`,
    create('root'),
    `GRANT ALL ON *.* TO root@'%' WITH GRANT OPTION;`,
    `CREATE DATABASE ${quoted(database)};`,
    ...(user === 'root'
      ? []
      : [
          create(user),
          `GRANT ALL ON ${quoted(database.replaceAll('_', '\\_'))}.* TO ${text(user)}@'%';`,
        ]),
    '',
  ].join('\n');
}

/** Where a server is installed. */
const findBaseFolder = ({ program }: Site): string => dirname(dirname(realpathSync(program)));

/** The command that makes MariaDB's own tables. On Windows it is another program, with few flags. */
function installMariadb(site: Site, args: readonly string[], platform: Platform): string[] {
  const base = findBaseFolder(site);
  const name = `mariadb-install-db${platform.exe}`;
  const installer =
    ['bin', 'scripts'].map((each) => join(base, each, name)).find(existsSync) ?? name;
  const data = `--datadir=${join(site.folder, 'data')}`;
  if (!platform.isPosix) return [installer, data];
  return [
    installer,
    '--no-defaults',
    `--basedir=${base}`,
    data,
    `--tmpdir=${site.folder}`,
    '--auth-root-authentication-method=normal',
    '--skip-test-db',
    '--skip-name-resolve',
    ...args.filter((arg) =>
      /^--(loose-)?(lower.case|innodb.(page|log.file|redo|doublewrite))/.test(arg),
    ),
  ];
}

/** Windows has no signals, so root asks for the shutdown, through a pipe that no other server has. */
function withShutdown(
  command: readonly string[],
  site: Site,
  admin: string,
  password: string,
): Invocation {
  const pipe = `--socket=${basename(site.folder)}`;
  return {
    command: [...command, '--named-pipe=ON', pipe],
    files: {
      'root.cnf': `[client]\nuser=root\npassword="${password.replace(/["\\]/g, '\\$&')}"\n`,
    },
    shutdown: [
      join(dirname(site.program), admin),
      `--defaults-file=${join(site.folder, 'root.cnf')}`,
      '--protocol=pipe',
      pipe,
      '--loose-get-server-public-key',
      'shutdown',
    ],
  };
}

/** MySQL or MariaDB on a program of this machine. Root has the same password as the user. */
export function localMysql(
  kind: 'mysql' | 'mariadb',
  login: LocalLogin,
  query = '',
  usualImage?: string,
  platform: Platform = THIS_PLATFORM,
): OnLocal {
  const { user, password, database } = login;
  const isMariadb = kind === 'mariadb';
  const variables =
    /^(MYSQL|MARIADB)_(USER|DATABASE|(ROOT_|ALLOW_EMPTY_|ALLOW_EMPTY_ROOT_)?PASSWORD|ROOT_HOST)$/;
  const serverWith = (args: readonly string[], { program, folder }: Site): string[] => [
    program,
    // No file of settings is read, since it may name a developer's own data.
    '--no-defaults',
    `--datadir=${join(folder, 'data')}`,
    `--tmpdir=${folder}`,
    // MariaDB's image has this in its settings, and MySQL's leaves the server's default.
    ...(isMariadb ? ['--character-set-server=utf8mb4'] : []),
    // Windows' servers would log to a file, and MySQL would run in a second process.
    ...(platform.isPosix ? [] : ['--console', ...(isMariadb ? [] : ['--loose-no-monitor'])]),
    ...args,
  ];
  // MariaDB's image gives its clients a locale with UTF-8, and MySQL's does not.
  const clientCharset = isMariadb ? ['--default-character-set=utf8mb4'] : [];
  const images = /(^|\/)(mysql(-server)?|mariadb)$/;
  return localForm({ usualImage, images, programs: /^(mysqld|mariadbd)$/, variables }, (args) => ({
    program: PROGRAMS[kind],
    recipe: 'with time zones',
    settings: { kind, ...login },
    madeWith: { ...login },
    state: 'files',
    stopSignal: 'SIGTERM',
    async create(site) {
      const zones = zoneStatements(findBaseFolder(site));
      const sql = zones + accountsOf(isMariadb, login, password ?? site.secret);
      // A zone that `args` names is not known yet.
      const server = [...serverWith(args, site), '--default-time-zone=SYSTEM'];
      if (isMariadb)
        return [
          { command: installMariadb(site, args, platform) },
          { command: [...server, '--bootstrap'], input: sql },
        ];
      const flags = ['--initialize-insecure', `--init-file=${join(site.folder, 'first.sql')}`];
      return [{ command: [...server, ...flags], files: { 'first.sql': sql } }];
    },
    start(site) {
      const command = [
        ...serverWith(args, site),
        `--port=${site.port}`,
        '--bind-address=127.0.0.1',
        '--skip-name-resolve',
        '--loose-mysqlx=OFF',
        `--pid-file=${join(site.folder, 'pid')}`,
      ];
      if (platform.isPosix)
        return { command: [...command, `--socket=${join(site.folder, 'socket')}`] };
      const admin = isMariadb ? 'mariadb-admin' : 'mysqladmin';
      return withShutdown(command, site, admin, password ?? site.secret);
    },
    clients: (site) => ({
      flags: Object.fromEntries(
        [...CLIENTS, ...MARIADB_CLIENTS].map((name) => [
          name,
          ['--no-defaults', `--port=${site.port}`, '--host=127.0.0.1', ...clientCharset],
        ]),
      ),
    }),
    provides: (endpoint, secret) =>
      sqlValues('mysql', endpoint, { user, password: password ?? secret }, database, query),
  }));
}
