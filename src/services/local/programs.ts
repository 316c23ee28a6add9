import type { ServerProgram } from '../../internal.js';

/** The servers that can run on a program of this machine. */
export const PROGRAMS = {
  postgres: {
    name: 'postgres',
    files: ['postgres'],
    version: /\(PostgreSQL\) (\d[\d.]*)/,
    packages: {
      apt: 'postgresql',
      dnf: 'postgresql-server',
      brew: 'postgresql',
      conda: ['postgresql'],
    },
  },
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
  redis: {
    name: 'redis',
    files: ['redis-server'],
    version: /^Redis server v=(\d[\d.]*)/,
    packages: { apt: 'redis-server', dnf: 'redis', brew: 'redis', conda: ['redis-server'] },
  },
  valkey: {
    name: 'valkey',
    files: ['valkey-server'],
    version: /erver v=(\d[\d.]*)/,
    packages: { apt: 'valkey-server', dnf: 'valkey', brew: 'valkey', conda: ['valkey-server'] },
  },
  mongo: {
    name: 'mongo',
    files: ['mongod'],
    version: /db version v(\d[\d.]*)/,
    packages: { brew: 'mongodb/brew/mongodb-community', conda: ['mongodb'] },
  },
} as const satisfies Record<string, ServerProgram>;

/** A login as the spec gives it. Without a password, a local server gets a secret one. */
export interface LocalLogin {
  readonly user: string;
  readonly password: string | undefined;
  readonly database: string;
}
