import type { Node } from '../../../algebra/node.js';
import { oncePerRun } from '../../run/once.js';
import type { Run } from '../../run/run.js';
import { type Identity, computeIdentity, type Surroundings } from './fingerprint.js';

/** A service's identity, with what it was worked out from. */
export interface Identified extends Surroundings {
  readonly identity: Identity;
}

/** Works out the identity of one of a run's services, once. */
export const identify: (run: Run, node: Node) => Promise<Identified> = oncePerRun(
  async (run: Run, node) => {
    const dependencies = node.dependencies.map(async (name) => {
      const dependency = run.graph.nodes.get(name)!;
      return { node: dependency, identity: (await identify(run, dependency)).identity };
    });
    const inContainers = node.members.length > 0;
    const [images, known] = await Promise.all([
      inContainers ? run.obtainImages(node) : [],
      Promise.all(dependencies),
    ]);
    const surroundings: Surroundings = {
      host: inContainers ? (await run.connection()).info.host : '127.0.0.1',
      imageIds: images.map(({ id }) => id),
      dependencies: known,
    };
    return { ...surroundings, identity: await computeIdentity(node, surroundings) };
  },
);

/** Reads a service's own files again, to see whether they have changed since `identify`. */
export async function identifyAgain(run: Run, node: Node): Promise<Identified> {
  const surroundings = await identify(run, node);
  return { ...surroundings, identity: await computeIdentity(node, surroundings) };
}
