import { hasUncachedSteps } from '../../../algebra/init-parts.js';
import type { Node } from '../../../algebra/node.js';
import { withSecret } from '../../../algebra/secret.js';
import { isCopiedByFiles } from '../../../algebra/server-copies.js';
import type { LocalImage } from '../../engines/engine.js';
import { hostDependencies, type HostPorts } from '../../run/addresses.js';
import type { Driver, Instance } from '../../run/instance.js';
import { obstacleInFiles } from '../../state/cache/obstacles.js';
import type { CachePlan } from '../../state/cache/plan.js';
import { cachePlanOf } from '../cache.js';
import { startCached } from './snapshots/start.js';
import type { ContainerRun } from './container-run.js';
import { obtainImages } from './images.js';
import { type Adjust, buildInstance, type Launch, launch } from './launch.js';
import { ensureNetworks } from './resources.js';
import { type StartNew, startForTests } from './kept/for-tests.js';
import { startForUp } from './kept/for-up.js';
import { saveSeed, startFromSeed } from './snapshots/seed.js';

/** Starts the containers of a service or a job: new ones, kept ones, or ones from saved state. */
export function containerDriver(run: ContainerRun, node: Node): Driver {
  const hostPorts: HostPorts = new Map();
  const seed = run.branch?.starts.get(node.name);
  const seedsCopies = !run.branch && isCopiedByFiles(node.definition);
  let images: LocalImage[];
  let cached: CachePlan | undefined;
  let savesSeed = false;
  let early: Launch | undefined;

  const startNew: StartNew = async (given, onStarted) => {
    const adjust: Adjust = savesSeed ? (request) => ({ ...request, forSnapshot: true }) : given;
    const fresh = withSecret(node, await run.newSecret(node));
    const start = { node: fresh, images, hostPorts, adjust };
    const saved =
      typeof seed === 'object' && 'path' in seed
        ? await startFromSeed(run, start, seed.path)
        : cached
          ? await startCached(run, start, cached)
          : undefined;
    const containers =
      saved ?? (await (early ?? launch(run, fresh, images, hostPorts, adjust)).start());
    const restored = saved !== undefined;
    onStarted(containers, restored);
    const lacksSteps = restored && cached !== undefined && hasUncachedSteps(node.definition);
    const state = {
      initialised: restored && !lacksSteps,
      restored: (restored && !lacksSteps) || savesSeed,
    };
    const instance: Instance = {
      ...(await buildInstance(run, fresh, containers, hostPorts, state)),
      hasCachedSteps: lacksSteps,
      saveSeed: savesSeed
        ? ({ startsAgain }) => saveSeed(run, instance, containers, images, startsAgain)
        : undefined,
    };
    return instance;
  };

  return {
    async prepare() {
      // A network takes as long to make as a container does, so it is begun before the images.
      if (!run.reuse)
        for (const member of node.members) ensureNetworks(run, member).catch(() => {});
      images = await obtainImages(run, node);
      cached = await cachePlanOf(run, node);
      savesSeed =
        seedsCopies &&
        !cached &&
        !run.reuse &&
        !obstacleInFiles(run, node) &&
        (await run.connection()).can.snapshot;
      // A container dependency's address is known beforehand. Its id is not, nor is a host service's address.
      const shares = node.members.some(({ definition }) => definition.shares);
      const isSpecial = run.reuse || cached || savesSeed || typeof seed === 'object';
      if (isSpecial || shares || hostDependencies(run, node).length > 0) return;
      early = launch(run, withSecret(node, await run.newSecret(node)), images, hostPorts);
      await early.create();
    },
    async start() {
      if (run.checkout !== undefined) return startForUp(run, node, images, hostPorts);
      const instance = await (run.reuse
        ? startForTests(run, { node, images, hostPorts, hasRecord: false }, startNew)
        : startNew(
            (request) => request,
            () => {},
          ));
      if (seedsCopies && cached) instance.seed = { cacheDir: run.cacheDir };
      return instance;
    },
  };
}
