import { allDependencies, type Node } from '../../../../algebra/node.js';
import { losesInitOnRestart } from '../blueprint.js';
import { secretHashOf } from '../../../state/identity/fingerprint.js';
import type { ContainerRun } from '../container-run.js';
import { oncePerRun } from '../../../run/once.js';

// A service's life lasts for as long as it keeps what its dependants wrote to it. It ends with its
// containers, and with each restart if its data is on a tmpfs or in memory.

/** The present life of a service. */
export interface Life {
  readonly service: string;
  readonly id: string;
  /** When it began, in milliseconds since 1970. `Infinity` stands for "during this set-up". */
  readonly began: number;
}

/** The lives of all that a service depends on, directly or not. */
export function livesOfDependencies(run: ContainerRun, node: Node): Promise<Life[]> {
  const below = allDependencies(node, (name) => run.graph.nodes.get(name)!);
  return Promise.all(below.map((name) => knownLifeOf(run, run.graph.nodes.get(name)!)));
}

const knownLifeOf = oncePerRun(lifeOf);

async function lifeOf(run: ContainerRun, { name: service }: Node): Promise<Life> {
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
