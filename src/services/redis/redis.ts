import { loginOf } from '../factory/address.js';
import { serverFrom } from '../factory/definition.js';
import type { Durable, Flags } from '../factory/options.js';
import { readyMade, type Recipe } from '../factory/ready-made.js';
import type { Replacing } from '../factory/replaces.js';
import * as is from '../factory/option-rules.js';
import { DEFAULT_COPIES, flagIn, type RedisDefinition } from './definition.js';
import { redisServer, valkeyServer } from './definition.js';
import { writeAllToFiles } from './flush.js';
import { existingRedisIsolation } from './existing.js';
import type { RedisValues } from './isolation.js';
import { CONFIG, configFor } from './local.js';
import { FIRST_COPY } from './own-records.js';

/** The options that `redis` has beside those of every ready-made service. */
export interface RedisOptions extends Flags, Durable, Replacing {
  /** Default: none, and no login. */
  readonly password?: string;
  /** How many private copies can exist at once. Default: 256. */
  readonly copies?: number;
}

/** What the two servers share. Their images take the same flags. */
const recipe = <Name extends 'redis' | 'valkey'>(
  name: Name,
  definition: RedisDefinition,
  image: string,
): Recipe<Name, { redis: 6379 }, RedisValues, RedisOptions> => ({
  name,
  image,
  ports: { redis: 6379 },
  protocol: definition.protocol,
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
    return {
      ...serverFrom(definition, { login, copies: Math.min(copies, room), durable }, 'redis'),
      command: [
        ...(password === undefined ? [] : [CONFIG]),
        ...(durable ? ['--appendonly', 'yes', '--appendfsync', 'always'] : ['--save', '']),
        ...(isolate ? ['--databases', FIRST_COPY + copies] : []),
        ...args,
      ],
      files: password === undefined ? [] : [{ to: CONFIG, content: configFor(password) }],
      flush: writeAllToFiles,
      existing: { kind: definition.provided, isolate: existingRedisIsolation() },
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
export const redis = readyMade(recipe('redis', redisServer, 'redis:8.10.1-alpine'));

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
export const valkey = readyMade(recipe('valkey', valkeyServer, 'valkey/valkey:9.1.1-alpine'));
