import type { Node } from '../../../algebra/node.js';
import { isCacheable } from './cache/obstacles.js';
import { startCached } from './cache/start.js';
import { hostDependencies, type HostPorts } from '../../run/addresses.js';
import type { Driver } from '../../run/instance.js';
import type { ContainerRun } from './container-run.js';
import { type Candidate, startReused } from './reuse/start.js';
import { imagesOf } from './images.js';
import type { LocalImage } from '../../engines/engine.js';
import { instanceOf, type Launch, launch } from './launch.js';
import { ensureNetworks } from './resources.js';

/** Starts the containers of a service or a job: new ones, kept ones, or ones from the cache. */
export function containerDriver(run: ContainerRun, node: Node): Driver {
  const hostPorts: HostPorts = new Map();
  let images: LocalImage[];
  let cached = false;
  let early: Launch | undefined;

  const startNew: Candidate['startNew'] = async (adjust, onStarted) => {
    const restored = cached
      ? await startCached(run, { node, images, hostPorts, adjust })
      : undefined;
    const containers =
      restored ?? (await (early ?? launch(run, node, images, hostPorts, adjust)).start());
    onStarted(containers, restored !== undefined);
    const state = { initialised: restored !== undefined, restored: restored !== undefined };
    return instanceOf(run, node, containers, hostPorts, state);
  };

  return {
    async prepare() {
      // A network takes as long to make as a container does, so it is begun before the images.
      if (!run.reuse)
        for (const member of node.members) ensureNetworks(run, member).catch(() => {});
      images = await imagesOf(run, node);
      cached = run.cache && (await isCacheable(run, node, images));
      // A container dependency's address is known beforehand. Its id is not, nor is a host service's address.
      const shares = node.members.some(({ definition }) => definition.shares);
      if (run.reuse || cached || shares || hostDependencies(run, node).length > 0) return;
      early = launch(run, node, images, hostPorts);
      await early.create();
    },
    start: () =>
      run.reuse
        ? startReused(run, { node, images, hostPorts, startNew })
        : startNew(
            (request) => request,
            () => {},
          ),
  };
}
