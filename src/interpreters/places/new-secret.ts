import { STAND_IN_SECRET } from '../../algebra/secret.js';
import { oncePerRun } from '../run/once.js';
import { randomSecret } from '../state/secret.js';
import { cachePlanOf } from './cache.js';
import type { ContainerRun } from './container/container-run.js';

/** Does what `Run.newSecret` says. */
export const newSecret = oncePerRun(async (run: ContainerRun, node) => {
  if (run.branch) return run.branch.shared.get(node.name)!.node.secret;
  const secret = randomSecret(node);
  if (secret === STAND_IN_SECRET) return secret;
  return (await cachePlanOf(run, node))?.secret ?? secret;
});
