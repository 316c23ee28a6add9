import { type Check, ready } from '../../index.js';
import { addressOf, loginOf, type MaybeLogin } from '../factory/address.js';
import { type ImportedContainer, withoutCopies } from '../factory/container-settings.js';
import type { InContainer, ServerDefinition } from '../factory/definition.js';
import { bytes } from '../protocol/bytes.js';
import { command } from './client.js';
import { existingRedis } from './existing.js';
import { redisIsolation, type RedisValues } from './isolation.js';
import { localRedis, PROGRAMS } from './local.js';
import { FIRST_COPY } from './own-records.js';
import { wholeRedis } from './whole-server.js';

interface Settings {
  readonly login: MaybeLogin;
  /** How many of its databases can be copies. */
  readonly copies: number;
  readonly durable?: boolean | undefined;
}

/** How many private copies can exist at once, unless an option says otherwise. */
export const DEFAULT_COPIES = 256;

/** Passes once the server has loaded its data. The server says so only to a client that has logged in. */
function answersPing<Port extends string>(port: Port, password: string | undefined): Check<Port> {
  const auth = password === undefined ? '' : command('AUTH', password);
  return ready.tcp(port, { send: bytes(auth, command('PING')), expect: '+PONG' });
}

function readContainer({
  command = [],
  env = {},
  readFile,
}: ImportedContainer): InContainer<Settings> {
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
    settings: { login, copies: databases - FIRST_COPY },
    port: Number(flagIn(flags, 'port')) || 6379,
    command: databases > present ? [...command, '--databases', String(databases)] : undefined,
  };
}

/** The definition of either server. */
export type RedisDefinition = ServerDefinition<Settings, RedisValues>;

const define = (name: 'redis' | 'valkey', images: RegExp, clients: string[]): RedisDefinition => ({
  name,
  protocol: 'redis',
  images,
  clients,
  program: PROGRAMS[name],
  dataPlaces: { folders: ['/data'], flags: /--dir/, files: /^(dump\.rdb|appendonly(dir|\.aof))$/ },
  provided: existingRedis,
  readContainer,
  offer({ login, copies, durable }) {
    const isolate: ReturnType<typeof redisIsolation> =
      copies > 0
        ? redisIsolation(copies)
        : withoutCopies(
            `Copies need more databases. Add --databases ${FIRST_COPY + DEFAULT_COPIES} to the flags of Redis.`,
          );
    return {
      state: durable ? 'files' : 'memory',
      ready: (port) => [answersPing(port, login.password)],
      provides: (endpoint) => ({ ...addressOf('redis', endpoint, login), ...login, database: 0 }),
      isolate,
      whole: wholeRedis(isolate),
      local: (_, usualImage) => localRedis(name, login, usualImage),
    };
  },
});

/** Redis. */
export const redisServer = define('redis', /^redis$/, ['redis', 'ioredis', 'bullmq', 'bull']);

/** Valkey. */
export const valkeyServer = define('valkey', /^valkey\/valkey$/, ['iovalkey']);

/** The value of a flag's last use. Redis also takes a flag and its value as one argument. */
export function flagIn(args: readonly (string | number)[], name: string): string | undefined {
  const pattern = new RegExp(`^--${name}(?: +(["']?)(.*)\\1)?$`, 'i');
  const values = args.flatMap((arg, at) => {
    const match = pattern.exec(String(arg));
    return match ? [match[2] ?? String(args[at + 1] ?? '')] : [];
  });
  return values.at(-1);
}

/** Splits a line into words. With `env`, it expands variables as a shell does. */
function wordsOf(line: string, env?: ImportedContainer['env']): string[] {
  const expanded = (text: string): string =>
    env ? text.replace(/\$\{(\w+)[^}]*\}|\$(\w+)/g, (_, a, b) => env[String(a ?? b)] ?? '') : text;
  return [...line.matchAll(/'([^']*)'|"([^"]*)"|(\S+)/g)].map(
    ([, single, double, bare]) => single ?? expanded(double ?? bare!),
  );
}
