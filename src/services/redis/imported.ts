import { addressOf, loginOf } from '../factory/address.js';
import { type ImportedContainer, type Server, withoutCopies } from '../factory/imported.js';
import { redisIsolation, type RedisValues } from './isolation.js';
import { localRedis } from './local.js';
import { FIRST_COPY } from './own-records.js';
import { answersPing, DEFAULT_COPIES, flagIn } from './redis.js';
import { wholeRedis } from './whole-server.js';

/** Redis or Valkey, in a container that starts as the vendor's does. */
export function importedRedis({
  image,
  command = [],
  env = {},
  readFile,
}: ImportedContainer): Server<'redis', RedisValues> {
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
  const isolate: ReturnType<typeof redisIsolation> =
    databases > FIRST_COPY
      ? redisIsolation(databases - FIRST_COPY)
      : withoutCopies(
          'Copies need more databases, and the command starts Redis through another program. ' +
            `Add --databases ${FIRST_COPY + DEFAULT_COPIES} to the flags of Redis.`,
        );
  return {
    kind: 'redis',
    port: Number(flagIn(flags, 'port')) || 6379,
    state: 'memory',
    ...(databases > present && { command: [...command, '--databases', String(databases)] }),
    ready: (name) => answersPing(name, login.password),
    provides: (endpoint) => ({ ...addressOf('redis', endpoint, login), ...login, database: 0 }),
    local: () => localRedis(/valkey/.test(image) ? 'valkey' : 'redis', login),
    isolate,
    whole: wholeRedis(isolate),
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
