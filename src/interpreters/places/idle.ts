// A service that only workers use. It has no shared instance, only what they need to start their own.
import { hasUncachedSteps } from '../../algebra/init-parts.js';
import type { Node } from '../../algebra/node.js';
import { withSecret } from '../../algebra/secret.js';
import { isCopiedByFiles } from '../../algebra/server-copies.js';
import { unstartedView } from '../run/addresses.js';
import type { Driver, Instance, Unit } from '../run/instance.js';
import { cachePlanOf } from './cache.js';
import { attachmentsOf } from './container/blueprint.js';
import type { ContainerRun } from './container/container-run.js';
import { ensureNetworks } from './container/resources.js';

const notStarted = (): Promise<never> =>
  Promise.reject(new Error('Only workers run this service.'));

/** Starts a service with `driver` only where its copies need files that the cache does not have. */
export function idleDriver(run: ContainerRun, node: Node, driver: Driver): Driver {
  const { name, definition, members } = node;
  let isCached = false;
  let mustStart = false;

  async function idleInstance(): Promise<Instance> {
    await Promise.all(members.map((member) => ensureNetworks(run, member)));
    const containers = members.map((member): Unit => ({
      alias: member.alias,
      exec: notStarted,
      container: { id: '', networks: attachmentsOf(run, member), connection: run.connection },
    }));
    const withItsSecret = withSecret(node, await run.newSecret(node));
    return {
      node: withItsSecret,
      view: unstartedView(withItsSecret),
      units: containers.length > 0 ? containers : [{ alias: name, exec: notStarted }],
      initialised: true,
      losesInit: false,
      isUnstarted: true,
      seed: isCached ? { cacheDir: run.cacheDir } : undefined,
    };
  }

  return {
    ...driver,
    async prepare() {
      // The engine's refusals and a missing image show now, and the networks are made meanwhile.
      for (const member of members) ensureNetworks(run, member).catch(() => {});
      if (members.length > 0) await run.obtainImages(node);
      const hasFiles = isCopiedByFiles(definition) && !/Process$/.test(definition.kind);
      if (!hasFiles) return;
      isCached = (await cachePlanOf(run, node))?.isHit === true && !hasUncachedSteps(definition);
      mustStart = !isCached;
      if (mustStart) await driver.prepare();
    },
    start: () => (mustStart ? driver.start() : idleInstance()),
  };
}
