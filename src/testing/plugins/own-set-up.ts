import { setAndPin } from '../../variables/pin.js';
import type { Keeper } from '../keeper/start.js';
import { severClients } from '../worker/leftovers.js';
import { watchSockets } from '../worker/sockets.js';

/** Runs a project's own global set-up or teardown, with the variables of the shared services. */
export async function withVariables<A>(keeper: Keeper, work: () => A): Promise<Awaited<A>> {
  const pin = setAndPin((await keeper.started).variables ?? {});
  watchSockets().hasGlobalSetUp = true;
  try {
    return await work();
  } finally {
    pin.release();
  }
}

/** Removes a keeper's services. A pool that a global set-up left open does not hear of it. */
export async function stopQuietly(keeper: Keeper): Promise<void> {
  severClients((await keeper.started).ports ?? []);
  await keeper.stop();
}
