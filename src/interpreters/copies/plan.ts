// What a run that lends to workers decides before it starts: which copies are servers, and what need not start.
import type { Graph } from '../../algebra/graph.js';
import { allDependencies, type Node } from '../../algebra/node.js';
import { isCopiedByFiles } from '../../algebra/server-copies.js';
import type { Settings } from '../run/run.js';
import { obstacleToSecond } from './roles.js';

/** The graph in which the copies of these services are servers, as with `isolate: 'server'`. */
export function withServersFor(graph: Graph, isChosen: (node: Node) => boolean): Graph {
  const changed = [...graph.nodes].map(([name, node]) => {
    const isolate = isChosen(node) ? node.definition.isolate?.asServer : undefined;
    return [
      name,
      isolate ? { ...node, definition: { ...node.definition, isolate } } : node,
    ] as const;
  });
  return { ...graph, nodes: new Map(changed) };
}

/** How such a run starts. */
export interface WorkerPlan {
  readonly graph: Graph;
  /** The services that only workers use, so that no shared instance need run. */
  readonly idle: ReadonlySet<string>;
}

type Circumstances = Pick<Settings, 'engine' | 'reuse' | 'lateWrites'>;

/** Plans a run. */
export function planForWorkers(
  given: Graph,
  { engine, reuse, lateWrites }: Circumstances,
): WorkerPlan {
  // A kept server cannot give its files, and a worker's own would have to run `init` again.
  if (reuse) return { graph: given, idle: new Set() };
  const canRunTwice = (node: Node): boolean =>
    (node.members.length === 0 || engine.kind !== 'memory') &&
    obstacleToSecond([...given.nodes.values()], engine, node, 'server') === undefined;
  const graph = withServersFor(
    given,
    (node) =>
      node.definition.isolate?.prefersServer === true &&
      node.dependencies.length === 0 &&
      canRunTwice(node),
  );
  const nodeNamed = (name: string): Node => graph.nodes.get(name)!;

  /** Only a checkpoint keeps what a follower writes as it starts, and a user's own copies may have none. */
  function followsCopies(node: Node): boolean {
    const copied = allDependencies(node, nodeNamed)
      .map((name) => nodeNamed(name).definition)
      .filter(({ isolate }) => isolate);
    const hasCheckpoints = copied.every((each) => each.readyMade ?? each.isolate?.servers);
    return hasCheckpoints && (copied.length > 0 || 'reset' in node.definition);
  }

  function mayIdle(node: Node): boolean {
    const { definition } = node;
    const { kind, init, isolate, optional } = definition;
    if (optional || !canRunTwice(node) || lateWrites === 'global set-up') return false;
    if (kind === 'hostProcess' || kind === 'inProcess')
      return init === undefined && (isolate ? isolate.servers !== undefined : followsCopies(node));
    if (lateWrites !== undefined || isolate?.servers === undefined) return false;
    // Otherwise each copy reads the state after `init` from the shared server.
    return isCopiedByFiles(definition) || init === undefined;
  }

  const idle = new Set<string>();
  const dependantsFirst = [...graph.nodes.values()].reverse();
  for (const node of dependantsFirst) {
    const isUsed = dependantsFirst.some(
      ({ name, dependencies }) => dependencies.includes(node.name) && !idle.has(name),
    );
    if (!isUsed && mayIdle(node)) idle.add(node.name);
  }
  return { graph, idle };
}
