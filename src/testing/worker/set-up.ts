// A process that sets up for the workers has no copies, and works on the shared services.
import { failure } from '../../algebra/errors.js';
import type { Contact, Reply, Request } from '../keeper/protocol.js';
import { connectTo } from './connection.js';
import { setCurrentWorker } from './current.js';

/** Asks a keeper and hangs up. A connection that stayed would keep it waiting at the end of the run. */
export async function askOnce(contact: Contact, request: Request): Promise<Reply> {
  const connection = await connectTo(contact, () => {});
  return connection.ask(request).finally(connection.close);
}

/** Has `inbox` and `stub` reach the shared services. */
export function callSharedServices(contact: Contact): void {
  setCurrentWorker(async (request) => {
    if ('call' in request) return askOnce(contact, { callShared: request.call });
    throw failure('INVALID_SPEC', 'changes() and queries() work in tests, and not in a set-up.');
  });
}
