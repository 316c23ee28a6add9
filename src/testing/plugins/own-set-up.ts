import { enterFence } from '../../fence/fence.js';
import { errorOf } from '../keeper/protocol.js';
import type { Keeper } from '../keeper/start.js';
import { askNow, failProcess } from './preloaded.js';
import { severClients, watchClients } from '../worker/leftovers.js';

/** Runs a project's own global set-up or teardown, inside the fence of the shared services. */
export async function withVariables<A>(keeper: Keeper, work: () => A): Promise<Awaited<A>> {
  const { fence, failure } = await keeper.started;
  if (failure) throw errorOf(failure);
  const pin = enterFence(fence ?? askNow(keeper.contact, { shared: 'all' }).fence!);
  watchClients().hasGlobalSetUp = true;
  try {
    return await work();
  } finally {
    pin.release();
  }
}

/** Removes a keeper's services, and fails the process if the run has failed. A pool that a global set-up left open does not hear of it. */
export async function stopQuietly(keeper: Keeper): Promise<void> {
  severClients((await keeper.started).ports ?? []);
  await keeper.stop().catch(failProcess);
}
