import type { HookContext } from '../../index.js';
import { session } from '../protocol/session.js';
import { logIn } from './client.js';
import type { MongoValues } from './isolation.js';

/** Has a running server write what is only in its cache to its files. */
export async function writeAllToFiles(context: HookContext): Promise<void> {
  const values = context as HookContext & MongoValues;
  const server = session(values, (wire) => logIn(wire, values));
  await server
    .use((run) => run('admin', { fsync: 1 }), context.signal)
    .finally(() => server.close());
}
