import { existsSync, realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { OnLocal, ServerProgram, Site } from '../../algebra/local-server.js';
import { sqlValues } from '../factory/address.js';
import { localForm, type LocalLogin } from '../local/container.js';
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
    packages: { apt: 'mariadb-server', dnf: 'mariadb-server', brew: 'mariadb', conda: ['mariadb'] },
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

/** MySQL or MariaDB on a program of this machine. Root has the same password as the user. */
export function localMysql(
  kind: 'mysql' | 'mariadb',
  login: LocalLogin,
  query = '',
  usualImage?: string,
): OnLocal {
  const { user, password, database } = login;
  const isMariadb = kind === 'mariadb';
  const variables =
    /^(MYSQL|MARIADB)_(USER|DATABASE|(ROOT_|ALLOW_EMPTY_|ALLOW_EMPTY_ROOT_)?PASSWORD|ROOT_HOST)$/;
  // No file of settings is read, since it may name a developer's own data.
  const common = ({ folder }: Site): string[] => [
    '--no-defaults',
    `--datadir=${join(folder, 'data')}`,
    `--tmpdir=${folder}`,
  ];
  function installer({ program }: Site): string[] {
    const base = dirname(dirname(realpathSync(program)));
    const script = ['bin', 'scripts']
      .map((each) => join(base, each, 'mariadb-install-db'))
      .find((each) => existsSync(each));
    return [script ?? 'mariadb-install-db', '--no-defaults', `--basedir=${base}`];
  }
  return localForm({ usualImage, programs: /^(mysqld|mariadbd)$/, variables }, (args) => ({
    program: PROGRAMS[kind],
    settings: { kind, ...login },
    madeWith: { ...login },
    state: 'files',
    stopSignal: 'SIGTERM',
    create(site) {
      const atCreation = args.filter((arg) =>
        /^--(loose-)?(lower.case|innodb.(page|log.file|redo|doublewrite))/.test(arg),
      );
      const accounts = accountsOf(isMariadb, login, password ?? site.secret);
      const server = [site.program, ...common(site), '--character-set-server=utf8mb4', ...args];
      if (!isMariadb) {
        const flags = ['--initialize-insecure', `--init-file=${join(site.folder, 'accounts.sql')}`];
        return [{ command: [...server, ...flags], files: { 'accounts.sql': accounts } }];
      }
      const install = [
        ...installer(site),
        ...common(site).slice(1),
        '--auth-root-authentication-method=normal',
        '--skip-test-db',
        '--skip-name-resolve',
      ];
      return [
        { command: [...install, ...atCreation] },
        { command: [...server, '--bootstrap'], input: accounts },
      ];
    },
    start: (site) => ({
      command: [
        ...[
          site.program,
          ...common(site),
          '--character-set-server=utf8mb4',
          ...args,
          `--socket=${join(site.folder, 'socket')}`,
        ],
        ...[
          `--port=${site.port}`,
          '--bind-address=127.0.0.1',
          '--skip-name-resolve',
          '--loose-mysqlx=OFF',
        ],
        `--pid-file=${join(site.folder, 'pid')}`,
      ],
    }),
    clients: (site) => ({
      flags: Object.fromEntries(
        [...CLIENTS, ...MARIADB_CLIENTS].map((name) => [
          name,
          ['--no-defaults', `--port=${site.port}`, '--host=127.0.0.1'],
        ]),
      ),
    }),
    provides: (endpoint, secret) =>
      sqlValues('mysql', endpoint, { user, password: password ?? secret }, database, query),
  }));
}
