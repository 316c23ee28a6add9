import { isCopiedByFiles } from '../../../../algebra/server-copies.js';
import { type CachePlan, discardEntry } from '../../../state/cache/plan.js';
import type { ContainerRun } from '../container-run.js';
import type { Created } from '../launch.js';
import { removeVolumes } from '../resources.js';
import { type NewContainers, restoreEntry } from './restore.js';
import { canFillLater, fillFromContainers, fillLater } from './save.js';

/** Starts a service's containers from cached state. `undefined`: they must start from nothing. */
export async function startCached(
  run: ContainerRun,
  wanted: NewContainers,
  planned: CachePlan,
): Promise<Created[] | undefined> {
  const { node } = wanted;
  const restored = planned.isHit ? await restoreEntry(run, wanted, planned.entry) : undefined;
  if (restored) return restored;
  const plan = planned.isHit ? discardEntry(planned) : planned;
  // Copies that are servers need the entry at once.
  if (canFillLater(node) && !isCopiedByFiles(node.definition))
    return void fillLater(run, wanted, plan);
  const isSaved = await fillFromContainers(run, { ...wanted, adjust: (request) => request }, plan);
  // The containers that follow must not find what these left in their named volumes.
  await removeVolumes(run, node);
  return isSaved ? restoreEntry(run, wanted, plan.entry) : undefined;
}
