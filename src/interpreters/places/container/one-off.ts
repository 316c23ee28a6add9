import type { Node } from '../../../algebra/node.js';
import type { HostPorts } from '../../run/addresses.js';
import type { Driver } from '../../run/instance.js';
import type { ContainerRun } from './container-run.js';
import { obtainImages } from './images.js';
import { buildInstance, launch } from './launch.js';

/** Makes the container of a job that the caller starts itself, once the set-up is over. It is never kept. */
export function oneOffDriver(run: ContainerRun, node: Node): Driver {
  const { change, onCreated } = run.oneOff!;
  const hostPorts: HostPorts = new Map();
  return {
    prepare: async () => void (await obtainImages(run, node)),
    async start() {
      // Its networks and volumes are those of the kept services.
      if (run.reuse) await run.kept.lock();
      const connection = await run.connection();
      const containers = await launch(
        run,
        node,
        await obtainImages(run, node),
        hostPorts,
        (request) => change(request, connection),
      ).create();
      onCreated(connection, containers[0]!.id);
      const state = { initialised: true, restored: false };
      return {
        ...(await buildInstance(run, node, containers, hostPorts, state)),
        isUnstarted: true,
      };
    },
  };
}
