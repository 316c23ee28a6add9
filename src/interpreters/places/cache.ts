import type { Node } from '../../algebra/node.js';
import { oncePerRun } from '../run/once.js';
import type { Run } from '../run/run.js';
import { type CachePlan, planCache } from '../state/cache/plan.js';
import { containerCache } from './container/snapshots/images.js';
import { localCache } from './local/data-file.js';

/** How the cache serves a service, if it does. */
export const cachePlanOf: (run: Run, node: Node) => Promise<CachePlan | undefined> = oncePerRun(
  async (run: Run, node) => {
    const { kind } = node.definition;
    if (!usesCache(run, node) || (kind !== 'service' && kind !== 'localServer')) return undefined;
    return planCache(run, node, {
      place: (each) => (kind === 'service' ? containerCache : localCache)(run, each),
      plan: (each) => cachePlanOf(run, each),
    });
  },
);

/** A worker's server comes from the cache if the one that all share did. */
function usesCache({ branch, cache }: Run, { name }: Node): boolean {
  const start = branch?.starts.get(name);
  return start === undefined ? cache : typeof start === 'object' && 'cacheDir' in start;
}
