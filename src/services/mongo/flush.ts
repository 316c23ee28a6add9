import type { HookContext } from '../../index.js';
import { session, useOnce } from '../protocol/session.js';
import { logIn } from './client.js';
import type { MongoValues } from './isolation.js';

/** Has a running server write what is only in its cache to its files. */
export async function writeAllToFiles(context: HookContext): Promise<void> {
  const values = context as HookContext & MongoValues;
  const server = session(values, (wire) => logIn(wire, values));
  await useOnce(server, (run) => run('admin', { fsync: 1 }), context.signal);
}
