import type { Node } from '../../../algebra/node.js';
import { isCacheable } from './cache/obstacles.js';
import { startCached } from './cache/start.js';
import { hostDependencies, type HostPorts } from '../../run/addresses.js';
import type { Driver } from '../../run/instance.js';
import type { Run } from '../../run/run.js';
import { type Candidate, startReused } from './reuse/start.js';
import { imagesOf, type LocalImage } from './images.js';
import { instanceOf, type Launch, launch } from './launch.js';
import { shared } from './resources.js';

/** Starts the containers of a service or a job: new ones, kept ones, or ones from the cache. */
export function containerDriver(run: Run, node: Node): Driver {
  const taken: HostPorts = new Map();
  let images: LocalImage[];
  let cached = false;
  let early: Launch | undefined;

  const startNew: Candidate['startNew'] = async (adjust, onStarted) => {
    const restored = cached ? await startCached(run, { node, images, taken, adjust }) : undefined;
    const containers =
      restored ?? (await (early ?? launch(run, node, images, taken, adjust)).start());
    onStarted(containers, restored !== undefined);
    const state = { initialised: restored !== undefined, restored: restored !== undefined };
    return instanceOf(run, node, containers, taken, state);
  };

  return {
    async prepare() {
      // A network takes as long to make as a container does, so it is begun before the images.
      const networks = run.reuse
        ? []
        : node.members.flatMap(({ alias }) => [...run.graph.networks.get(alias)!.keys()]);
      for (const name of networks) shared(run, 'network', name).catch(() => {});
      images = await imagesOf(run, node);
      cached = run.cache && (await isCacheable(run, node, images));
      // A container dependency's address is known beforehand. That of a host service is not.
      if (run.reuse || cached || hostDependencies(run, node).length > 0) return;
      early = launch(run, node, images, taken);
      await early.create();
    },
    start: () =>
      run.reuse
        ? startReused(run, { node, images, taken, startNew })
        : startNew(
            (request) => request,
            () => {},
          ),
  };
}
