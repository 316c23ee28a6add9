import type { HookContext, Isolation } from '../../index.js';
import { wholeServerIsolator } from '../copies/whole-server.js';
import type { WholeServer } from '../factory/isolation.js';
import { useOnce } from '../protocol/session.js';
import type { Call } from './client.js';
import { endTransactions } from './clients.js';
import { connect, type RedisValues } from './isolation.js';
import { RECORDS } from './own-records.js';
import { readState, restoreState, type ServerState } from './server-state.js';

type Context = HookContext<unknown> & RedisValues;

/** The key under which the shared server keeps its state after `init`, as JSON. */
const STATE = 'servicebox:v1:server';

/** Runs a body in the database of our records. A server with too few databases has none. */
function inRecords<A>(context: Context, body: (call: Call) => Promise<A>): Promise<A | undefined> {
  return useOnce(
    connect(context),
    async (call) => ((await call.raw([['SELECT', RECORDS]]))[0] === 'OK' ? body(call) : undefined),
    context.signal,
  );
}

/** A copy starts empty, and gets its keys from this process, where no `FLUSHALL` reaches them. */
export const wholeRedis = (
  databases: Isolation<Context, RedisValues>,
): WholeServer<Context, RedisValues, ServerState> => ({
  async prepare(context) {
    await databases.prepare?.(context);
    await inRecords(context, async (call) => {
      const state = await readState(call, RECORDS);
      await call('SELECT', RECORDS);
      // No command gives a search index's definition back.
      await (state.indexes.length > 0
        ? call('DEL', STATE)
        : call('SET', STATE, JSON.stringify(state)));
    });
  },
  read: (context) =>
    inRecords(context, async (call) => {
      const text = await call('GET', STATE);
      return text ? (JSON.parse(text) as ServerState) : undefined;
    }),
  open(context, warn, state) {
    const server = connect(context);
    const quietly = <A>(signal: AbortSignal, body: (call: Call) => Promise<A>): Promise<A> =>
      server.use((call) => endTransactions(call, warn).then(() => body(call)), signal);
    return wholeServerIsolator<RedisValues, ServerState>({
      first: (signal) =>
        server.use(async (call) => {
          if (state) await restoreState(call, state);
          return readState(call);
        }, signal),
      save: (_newest, _depth, signal) => quietly(signal, readState),
      restore: (target, _depth, signal) => quietly(signal, (call) => restoreState(call, target)),
      close: server.close,
    });
  },
});
