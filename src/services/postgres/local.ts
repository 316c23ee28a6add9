import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { OnLocal, ServerProgram } from '../../algebra/local-server.js';
import { sqlValues } from '../factory/address.js';
import { localForm, type LocalLogin } from '../local/container.js';
import { authorityOf, serverIdentityOf } from './certificates.js';
import { IDENTITY, LOCAL_HOSTS, TLS_COMMAND, tlsFlags, tlsSeed } from './tls.js';

/** The server's program. */
export const PROGRAM: ServerProgram = {
  name: 'postgres',
  files: ['postgres'],
  version: /\(PostgreSQL\) (\d[\d.]*)/,
  packages: {
    apt: 'postgresql',
    dnf: 'postgresql-server',
    brew: 'postgresql',
    conda: ['postgresql'],
  },
};

/** The vendor's Alpine image sorts by code point, and knows the case of every letter. */
const LOCALE =
  process.platform === 'linux'
    ? ['--locale=C.UTF-8']
    : ['--locale=C', ...(process.platform === 'darwin' ? ['--lc-ctype=en_US.UTF-8'] : [])];

/** A server that panics, as on a full disk, leaves its shared memory. Line 7 of its pid file has the id. */
function removeSharedMemory(pidFile: string): string[] | undefined {
  const lines = existsSync(pidFile) ? readFileSync(pidFile, 'latin1').split('\n') : [];
  const id = /^\s*\d+\s+(\d+)$/.exec(lines[6] ?? '')?.[1];
  return id === undefined ? undefined : ['ipcrm', '-m', id];
}

/** Postgres on a program of this machine. */
export const localPostgres = (
  { user, password, database }: LocalLogin,
  usualImage?: string,
  tls = false,
): OnLocal =>
  localForm(
    {
      usualImage,
      programs: /^postgres$/,
      ...(tls && { ownFiles: [IDENTITY], ownCommand: TLS_COMMAND }),
      variables: /^(POSTGRES_(USER|PASSWORD|DB|HOST_AUTH_METHOD)|PG(DATA|USER|PASSWORD))$/,
      harmless: { POSTGRES_INITDB_ARGS: /^--no-sync --wal-segsize=1$/ },
    },
    (args) => ({
      program: PROGRAM,
      settings: { user, password, database, ...(tls && { tls }) },
      madeWith: { user, password, database },
      pidFile: 'data/postmaster.pid',
      state: 'files',
      stopSignal: 'SIGINT',
      create: ({ program, secret }) => [
        {
          command: [
            ...[
              join(dirname(program), 'initdb'),
              '--pgdata=data',
              `--username=${user}`,
              '--pwfile=password',
            ],
            ...[
              '--auth=scram-sha-256',
              '--encoding=UTF8',
              ...LOCALE,
              '--no-clean',
              '--no-sync',
              '--wal-segsize=1',
            ],
          ],
          files: { password: `${password ?? secret}\n` },
          // Its first server has no handler for signals, and so would leave its shared memory.
          mustFinish: true,
        },
        ...(database === 'postgres'
          ? []
          : [
              {
                command: [
                  program,
                  '--single',
                  '-D',
                  'data',
                  '-F',
                  '-c',
                  'exit_on_error=on',
                  'postgres',
                ],
                input: `CREATE DATABASE "${database}"\n`,
                mustFinish: true,
              },
            ]),
      ],
      undoCreate: ({ folder }) => removeSharedMemory(join(folder, 'data/postmaster.pid')),
      start: ({ program, port, folder, secret }) => ({
        files: tls
          ? { 'tls.pem': serverIdentityOf(tlsSeed(secret, password), LOCAL_HOSTS) }
          : undefined,
        command: [
          ...[
            program,
            ...args,
            '-D',
            'data',
            '-p',
            String(port),
            '-c',
            'listen_addresses=127.0.0.1',
          ],
          ...(tls ? tlsFlags(join(folder, 'tls.pem')) : []),
          // Nothing of it is then outside its folder, where it could outlive a kill.
          ...[
            '-c',
            'unix_socket_directories=',
            ...(process.platform === 'win32' ? [] : ['-c', 'dynamic_shared_memory_type=mmap']),
          ],
        ],
      }),
      clients: ({ port, secret }) => ({
        env: {
          PGHOST: '127.0.0.1',
          PGPORT: String(port),
          PGUSER: user,
          PGPASSWORD: password ?? secret,
          PGDATABASE: database,
        },
        flags: { psql: ['--host=127.0.0.1', `--port=${port}`] },
      }),
      provides: (endpoint, secret) => ({
        ...sqlValues('postgres', endpoint, { user, password: password ?? secret }, database),
        ...(tls && { ca: authorityOf(tlsSeed(secret, password)) }),
      }),
    }),
  );
