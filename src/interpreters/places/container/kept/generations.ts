import { allDependencies, type Node } from '../../../../algebra/node.js';
import { losesInitOnRestart } from '../blueprint.js';
import { secretHashOf } from '../../../state/identity/fingerprint.js';
import type { ContainerRun } from '../container-run.js';
import { oncePerRun } from '../../../run/once.js';

// A generation lasts for as long as a service keeps what its dependants wrote to it. It ends with its
// containers, and with each restart if its data is on a tmpfs or in memory.

/** The present generation of a service's data. */
export interface DataGeneration {
  readonly service: string;
  readonly id: string;
  /** When it began, in milliseconds since 1970. `Infinity` stands for "during this set-up". */
  readonly began: number;
}

/** The generations of all that a service depends on, directly or not. */
export function readDependencyGenerations(
  run: ContainerRun,
  node: Node,
): Promise<DataGeneration[]> {
  const below = allDependencies(node, (name) => run.graph.nodes.get(name)!);
  return Promise.all(below.map((name) => readGenerationOnce(run, run.graph.nodes.get(name)!)));
}

const readGenerationOnce = oncePerRun(readGeneration);

async function readGeneration(run: ContainerRun, { name: service }: Node): Promise<DataGeneration> {
  const { node, units, keptSince = Infinity } = run.instances.get(service)!;
  const connection = await run.connection();
  const lasting = node.members.length > 0 && !losesInitOnRestart(node, false, connection.can);
  const starts = await Promise.all(
    units.map(async ({ container }) =>
      container && !lasting ? (await connection.inspect(container.id))?.startedAt : undefined,
    ),
  );
  return {
    service,
    id: secretHashOf(
      units.map(({ container }, index) =>
        container ? [container.id, lasting || starts[index]] : run.id,
      ),
    ),
    began: Math.max(keptSince, ...starts.map((start) => Date.parse(start ?? '') || 0)),
  };
}
