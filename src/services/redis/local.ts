import type { OnLocal, ServerProgram } from '../../algebra/local-server.js';
import { addressOf, type MaybeLogin } from '../factory/address.js';
import { localForm } from '../local/container.js';
import { THIS_PLATFORM } from '../local/platform.js';
import { writeAllToFiles } from './flush.js';

/** conda-forge has neither for Windows. */
const conda = (name: string): string[] => (THIS_PLATFORM.isPosix ? [name] : []);

/** The program of each server. */
export const PROGRAMS: Record<'redis' | 'valkey', ServerProgram> = {
  redis: {
    name: 'redis',
    files: ['redis-server'],
    version: /^Redis server v=(\d[\d.]*)/,
    packages: { apt: 'redis-server', dnf: 'redis', brew: 'redis', conda: conda('redis-server') },
  },
  valkey: {
    name: 'valkey',
    files: ['valkey-server'],
    version: /erver v=(\d[\d.]*)/,
    packages: {
      apt: 'valkey-server',
      dnf: 'valkey',
      brew: 'valkey',
      conda: conda('valkey-server'),
    },
  },
};

/** The file in a container that holds the password. */
export const CONFIG = '/etc/servicebox-redis.conf';

/** Its content. A file keeps the password out of the command, which shows in plans and process lists. */
export const configFor = (password: string): string => `requirepass ${JSON.stringify(password)}\n`;

// Since version 7, a client cannot load a module or move the server's files unless a flag allows it.
const RISK = 'lets any user of this machine write files and run programs as you';
const UNLOCKING = /--enable-(debug-command|module-command|protected-configs)(?!\s+["']?no\b)/gi;

const unlockingFlags = (args: readonly string[]): string[] =>
  [...args.join(' ').matchAll(UNLOCKING)].map(
    ([flag]) => `args has "${flag}", which ${RISK}. Leave it out, or give it a password.`,
  );

/** Redis or Valkey on a program of this machine. */
export const localRedis = (
  kind: 'redis' | 'valkey',
  login: MaybeLogin,
  usualImage?: string,
): OnLocal =>
  localForm(
    {
      usualImage,
      images: /(^|\/)(redis|valkey)$/,
      programs: /^(redis|valkey)-server$/,
      variables: /^$/,
      ownFiles: [CONFIG],
      unsafeFlags: (args) => (login.password === undefined ? unlockingFlags(args) : []),
    },
    (args) => ({
      program: PROGRAMS[kind],
      oldest: login.password === undefined ? { major: 7, risk: RISK } : undefined,
      settings: { kind, ...login },
      state: /--appendonly,yes/.test(args.join()) ? 'files' : 'memory',
      flush: writeAllToFiles,
      stopSignal: 'SIGTERM',
      start: ({ program, port }) => ({
        command: [
          program,
          'server.conf',
          ...args,
          '--dir',
          'data',
          '--port',
          String(port),
          '--bind',
          '127.0.0.1',
          '--daemonize',
          'no',
        ],
        files: { 'server.conf': login.password === undefined ? '' : configFor(login.password) },
      }),
      clients: ({ port }) => ({
        flags: { 'redis-cli': ['-p', String(port)], 'valkey-cli': ['-p', String(port)] },
      }),
      provides: (endpoint) => ({ ...addressOf('redis', endpoint, login), ...login, database: 0 }),
    }),
  );
