import type { HookContext, Isolation } from '../../index.js';
import { type Address, inDatabase, type MaybeLogin } from '../recipe/address.js';
import { type Session, session, takeTemplate } from '../wire/session.js';
import { type Call, logIn } from './client.js';

/** What Redis provides. `database` is the index that `url` selects. */
export type RedisValues = Address & MaybeLogin & { readonly database: number };

// The usual sixteen databases stay the user's.
const CLAIMS = 16;
const TEMPLATE = 17;

/** The index of the first database that is given out as a copy. */
export const FIRST_COPY = 18;

const CURSOR = 'servicebox:v1:cursor';
const OWNERS = 'servicebox:v1:owners';
const [WIPED, FULL] = [-1, -2];

// A script runs alone on the server, which makes a claim atomic across processes.
const COPY = `
  local function copy(from, to)
    redis.call('SELECT', to)
    redis.call('FLUSHDB')
    redis.call('SELECT', from)
    for _, key in ipairs(redis.call('KEYS', '*')) do
      local value, life = redis.call('DUMP', key), redis.call('PTTL', key)
      if value and life ~= 0 then
        redis.call('SELECT', to)
        redis.call('RESTORE', key, math.max(life, 0), value)
        redis.call('SELECT', from)
      end
    end
  end`;

const PREPARE = `${COPY}
  copy(0, ${TEMPLATE})
  redis.call('SELECT', ${CLAIMS})
  return redis.call('SETNX', '${CURSOR}', 0)`;

// Indexes are taken in turn, so a released one rests for as long as possible.
const CLAIM = `${COPY}
  local id, count, occupied = ARGV[1], tonumber(ARGV[2]), ARGV[3]
  redis.call('SELECT', ${CLAIMS})
  if redis.call('EXISTS', '${CURSOR}') == 0 then return ${WIPED} end
  for _ = 1, count do
    local index = ${FIRST_COPY} + (redis.call('INCR', '${CURSOR}') - 1) % count
    if not occupied:find(' db=' .. index .. ' ', 1, true)
      and redis.call('HSETNX', '${OWNERS}', index, id) == 1 then
      copy(${TEMPLATE}, index)
      return index
    end
  end
  return ${FULL}`;

const RELEASE = `
  local id, index = ARGV[1], ARGV[2]
  redis.call('SELECT', ${CLAIMS})
  if redis.call('HGET', '${OWNERS}', index) ~= id then return 0 end
  redis.call('HDEL', '${OWNERS}', index)
  redis.call('SELECT', index)
  return redis.call('FLUSHDB')`;

const connect = (values: RedisValues): Session<Call> =>
  session(values, (wire) => logIn(wire, values.password));

/** A copy is one of `copies` numbered databases, filled from a template of database 0. */
export const redisIsolation = (
  copies: number,
): Isolation<HookContext<unknown> & RedisValues, RedisValues> => ({
  prepare: (context) =>
    takeTemplate(connect(context), context.signal, (call) => call('EVAL', PREPARE, 0)),
  open(context) {
    const server = connect(context);
    return {
      create: (id, signal) =>
        server.use(async (call) => {
          // A client that an earlier test left behind could still write to its database.
          const occupied = new Set((await call('CLIENT', 'LIST')).match(/ db=\d+ /g));
          const database = Number(await call('EVAL', CLAIM, 0, id, copies, [...occupied].join('')));
          if (database === WIPED) {
            throw new Error(
              'The template is gone, as after FLUSHALL. In tests, use FLUSHDB instead.',
            );
          }
          if (database === FULL) {
            throw new Error(
              `All ${copies} copies are in use, or still have a client connected. ` +
                'Release copies and close their clients, or raise the option copies.',
            );
          }
          return inDatabase(context, database);
        }, signal),
      drop: (id, { database }) => server.use((call) => call('EVAL', RELEASE, 0, id, database)),
      close: () => server.close(),
    };
  },
});
