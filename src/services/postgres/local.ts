import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Invocation, OnLocal, ServerProgram, Site } from '../../algebra/local-server.js';
import { sqlValues } from '../factory/address.js';
import { localForm, type LocalLogin } from '../local/container.js';
import { type Platform, THIS_PLATFORM } from '../local/platform.js';
import { authorityOf, serverIdentityOf } from './certificates.js';
import { KNOWN_IMAGES, type Likeness, likenessTo } from './local-image.js';
import { flagsLostInCmd, makesDatabase, throughPgCtl } from './local-pg-ctl.js';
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

/** A server that panics, as on a full disk, leaves its shared memory. Line 7 of its pid file has the id. */
function removeSharedMemory(pidFile: string): string[] | undefined {
  const lines = existsSync(pidFile) ? readFileSync(pidFile, 'latin1').split('\n') : [];
  const id = /^\s*\d+\s+(\d+)$/.exec(lines[6] ?? '')?.[1];
  return id === undefined ? undefined : ['ipcrm', '-m', id];
}

async function initdb(
  { program, secret }: Site,
  { user, password }: LocalLogin,
  likeness: Likeness,
): Promise<Invocation> {
  return {
    command: [
      join(dirname(program), 'initdb'),
      '--pgdata=data',
      `--username=${user}`,
      '--pwfile=password',
      '--auth=scram-sha-256',
      '--encoding=UTF8',
      ...(await likeness.localeFlags()),
      '--no-clean',
      '--no-sync',
      '--wal-segsize=1',
    ],
    files: { password: `${password ?? secret}\n` },
    // Its first server has no handler for signals, and so would leave its shared memory.
    mustFinish: true,
  };
}

/** Makes the database, and what the image puts in it, on a server that takes no connections. */
function makeDatabase({ program }: Site, database: string, { statements }: Likeness): Invocation[] {
  const alone = (name: string, lines: readonly string[], isStrict = true): Invocation => ({
    command: [program, '--single', '-D', 'data', '-F', '-c', `exit_on_error=${isStrict}`, name],
    input: `${lines.join('\n')}\n`,
    mustFinish: true,
  });
  return [
    ...(database === 'postgres' ? [] : [alone('postgres', [`CREATE DATABASE "${database}"`])]),
    // A strict server ends even on an error that a script catches, so it only repeats them, as the check.
    ...(statements.length === 0
      ? []
      : [alone(database, statements, false), alone(database, statements)]),
  ];
}

/** Postgres on a program of this machine. */
export const localPostgres = (
  { user, password, database }: LocalLogin,
  usualImage?: string,
  tls = false,
  platform: Platform = THIS_PLATFORM,
): OnLocal =>
  localForm(
    {
      usualImage,
      images: KNOWN_IMAGES,
      unsafeFlags: (args) => (platform.isPosix ? [] : flagsLostInCmd(args)),
      programs: /^postgres$/,
      ...(tls && { ownFiles: [IDENTITY], ownCommand: TLS_COMMAND }),
      variables: /^(POSTGRES_(USER|PASSWORD|DB|HOST_AUTH_METHOD)|PG(DATA|USER|PASSWORD))$/,
      harmless: { POSTGRES_INITDB_ARGS: /^--no-sync --wal-segsize=1$/ },
    },
    (args, image) => {
      const likeness = likenessTo(image, platform);
      const { collation, extras, statements } = likeness;
      return {
        program: PROGRAM,
        extras,
        recipe: { collation, statements: [...statements] },
        settings: { user, password, database, ...(tls && { tls }) },
        madeWith: { user, password, database, collation },
        pidFile: 'data/postmaster.pid',
        state: 'files',
        stopSignal: 'SIGINT',
        ...(!platform.isPosix && { ready: makesDatabase(statements) }),
        create: async (site) => [
          await initdb(site, { user, password, database }, likeness),
          ...(platform.isPosix ? makeDatabase(site, database, likeness) : []),
        ],
        undoCreate: ({ folder }) => removeSharedMemory(join(folder, 'data/postmaster.pid')),
        start(site) {
          const { program, port, folder, secret } = site;
          const flags = [
            ...args,
            '-p',
            String(port),
            '-c',
            'listen_addresses=127.0.0.1',
            ...(tls ? tlsFlags(join(folder, 'tls.pem')) : []),
            // Nothing of it is then outside its folder, where it could outlive a kill.
            '-c',
            'unix_socket_directories=',
          ];
          const files = tls
            ? { 'tls.pem': serverIdentityOf(tlsSeed(secret, password), LOCAL_HOSTS) }
            : undefined;
          if (!platform.isPosix) return { files, ...throughPgCtl(site, flags) };
          const command = [
            program,
            ...flags,
            '-D',
            'data',
            '-c',
            'dynamic_shared_memory_type=mmap',
          ];
          return { files, command };
        },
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
      };
    },
  );
