import { type Check, ready } from '../../index.js';
import { DATA_PLACES } from '../data-places.js';
import { addressOf, loginOf } from '../factory/address.js';
import type { Durable, Flags } from '../factory/options.js';
import { readyMade, type Recipe } from '../factory/ready-made.js';
import type { Replacing } from '../factory/replaces.js';
import * as is from '../factory/option-rules.js';
import { bytes } from '../protocol/bytes.js';
import { command } from './client.js';
import { writeAllToFiles } from './flush.js';
import { existingRedis, existingRedisIsolation } from './existing.js';
import { redisIsolation, type RedisValues } from './isolation.js';
import { CONFIG, configFor, localRedis } from './local.js';
import { FIRST_COPY } from './own-records.js';
import { wholeRedis } from './whole-server.js';

interface RedisOptions extends Flags, Durable, Replacing {
  /** Default: none, and no login. */
  readonly password?: string;
  /** How many private copies can exist at once. Default: 256. */
  readonly copies?: number;
}

/** How many private copies can exist at once, unless an option says otherwise. */
export const DEFAULT_COPIES = 256;

/** Passes once the server has loaded its data. The server says so only to a client that has logged in. */
export function answersPing<Port extends string>(
  port: Port,
  password: string | undefined,
): Check<Port> {
  const auth = password === undefined ? '' : command('AUTH', password);
  return ready.tcp(port, { send: bytes(auth, command('PING')), expect: '+PONG' });
}

/** What the two servers share. Their images take the same flags. */
const recipe = <Name extends 'redis' | 'valkey'>(
  name: Name,
  image: string,
): Recipe<Name, { redis: 6379 }, RedisValues, RedisOptions> => ({
  name,
  image,
  ports: { redis: 6379 },
  protocol: 'redis',
  options: {
    password: is.line(is.maxBytes(512)),
    copies: is.integer('a whole number from 1 to 10000', 1, 10_000),
    args: is.args,
    durable: is.flag,
  },
  server({ password, copies = DEFAULT_COPIES, args = [], durable, isolate = true }) {
    // A flag in `args` comes last, so it wins. An empty password turns the login off.
    const required = (flagIn(args, 'requirepass') ?? password) || undefined;
    const login = loginOf({ user: 'default', password: required });
    const room = Number(flagIn(args, 'databases') ?? Infinity) - FIRST_COPY;
    const databases = redisIsolation(Math.min(copies, room));
    return {
      command: [
        ...(password === undefined ? [] : [CONFIG]),
        ...(durable ? ['--appendonly', 'yes', '--appendfsync', 'always'] : ['--save', '']),
        ...(isolate ? ['--databases', FIRST_COPY + copies] : []),
        ...args,
      ],
      files: password === undefined ? [] : [{ to: CONFIG, content: configFor(password) }],
      data: DATA_PLACES.redis.folders,
      flush: writeAllToFiles,
      state: durable ? 'files' : 'memory',
      ready: [answersPing('redis', required)],
      provides: (ports) => ({ ...addressOf('redis', ports.redis, login), ...login, database: 0 }),
      isolate: databases,
      whole: wholeRedis(databases),
      local: (usual) => localRedis(name, login, usual),
      existing: { kind: existingRedis, isolate: existingRedisIsolation() },
    };
  },
});

/**
 * Redis, with a database of its own for each `box.isolate`.
 *
 * @example
 * ```ts
 * import { redis } from 'servicebox/services';
 *
 * const cache = redis({ name: 'cache', password: 'secret' });
 * ```
 */
export const redis = readyMade(recipe('redis', 'redis:8.10.1-alpine'));

/**
 * Valkey, with the options, values and copies of `redis`.
 *
 * @example
 * ```ts
 * import { valkey } from 'servicebox/services';
 *
 * const cache = valkey({ name: 'cache', password: 'secret' });
 * ```
 */
export const valkey = readyMade(recipe('valkey', 'valkey/valkey:9.1.1-alpine'));

/** The value of a flag's last use. Redis also takes a flag and its value as one argument. */
export function flagIn(args: NonNullable<Flags['args']>, name: string): string | undefined {
  const pattern = new RegExp(`^--${name}(?: +(["']?)(.*)\\1)?$`, 'i');
  const values = args.flatMap((arg, at) => {
    const match = pattern.exec(String(arg));
    return match ? [match[2] ?? String(args[at + 1] ?? '')] : [];
  });
  return values.at(-1);
}
