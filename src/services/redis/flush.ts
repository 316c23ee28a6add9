import type { HookContext } from '../../index.js';
import { sleep } from '../../interpreters/system/clock.js';
import type { MaybeLogin } from '../factory/address.js';
import { session } from '../protocol/session.js';
import { logIn } from './client.js';

/** Has a running server write its keys to the log from which a durable one starts. */
export async function writeAllToFiles(context: HookContext): Promise<void> {
  const values = context as HookContext & MaybeLogin & { host: string; port: number };
  const server = session(values, (wire) => logIn(wire, values));
  const flushing = server.use(async (call) => {
    await call('CONFIG', 'SET', 'appendfsync', 'always');
    await call('CONFIG', 'SET', 'appendonly', 'yes');
    for (;;) {
      const state = await call('INFO', 'persistence');
      if (state.includes('aof_last_bgrewrite_status:err'))
        throw new Error('Redis could not write its keys to disk. Its log says why.');
      if (!/aof_rewrite_(in_progress|scheduled):1/.test(state)) return;
      await sleep(20, context.signal);
    }
  }, context.signal);
  await flushing.finally(() => server.close());
}
