import { STAND_IN_SECRET } from '../../algebra/secret.js';
import { oncePerRun } from '../run/once.js';
import { randomSecret } from '../state/secret.js';
import type { ContainerRun } from './container/container-run.js';

/** Does what `Run.newSecret` says. */
export const newSecret = oncePerRun(async (run: ContainerRun, node) => {
  if (run.branch) return run.branch.shared.get(node.name)!.node.secret;
  // Kept and cached containers do not store their secret yet.
  if (node.members.length > 0 && (run.reuse || run.cache)) return STAND_IN_SECRET;
  return randomSecret(node);
});
