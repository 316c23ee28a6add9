import * as E from 'fp-ts/lib/Either.js';
import type { Definition } from './definition.js';
import { invalid } from './errors.js';
import { assignNetworks, type Memberships, networkSpecsOf } from './networks.js';
import { type Node, nodeOf } from './node.js';
import { type Result, tryResult } from './result.js';
import { isSpec } from './spec.js';
import { relationProblems } from './validation/relations.js';
import { list } from './validation/rules.js';
import { fieldProblems, specReference } from './validation/spec-rules.js';
import { walk } from './walk.js';
import type { NetworkSpec } from './container.js';

/** Valid specs, and how they hang together. */
export interface Graph {
  /** By name, dependencies first. */
  readonly nodes: ReadonlyMap<string, Node>;
  /** The networks of each container, by its alias. */
  readonly networks: ReadonlyMap<string, Memberships>;
  /** How each named network is made, or that it exists already. */
  readonly networkSpecs: ReadonlyMap<string, NetworkSpec>;
}

/**
 * Validates specs and all that they depend on, and reports every problem at once.
 * `moreProblems` lets a caller add what a pure function cannot see, such as a missing file.
 * `place` may change where each valid service runs, and throws where it cannot.
 */
export function graphOf(
  services: unknown,
  moreProblems: (nodes: readonly Node[]) => readonly string[] = () => [],
  place: (node: Node) => Node = (node) => node,
): Result<Graph> {
  const { reached, ordered, problems } = walk(
    Array.isArray(services) ? services.filter(isSpec) : [],
  );
  const malformed = reached.flatMap(fieldProblems);
  const nodes = malformed.length === 0 ? ordered.map(nodeOf) : ordered.flatMap(nodeIfReadable);
  const all = new Set([
    ...list(specReference)(services, 'services'),
    ...malformed,
    ...problems,
    ...relationProblems(nodes),
    ...moreProblems(nodes),
  ]);
  if (all.size > 0) return E.left(invalid([...all]));
  return tryResult('INVALID_SPEC', () => {
    const byName = new Map(nodes.map((node) => [node.name, place(node)]));
    return {
      nodes: byName,
      networks: assignNetworks(byName),
      networkSpecs: networkSpecsOf(byName),
    };
  });
}

// A spec with a bad field may still be sound enough to show its other problems in the same report.
function nodeIfReadable(definition: Definition): Node[] {
  try {
    const node = nodeOf(definition);
    relationProblems([node]);
    return [node];
  } catch {
    return [];
  }
}

/** The distinct networks of a graph. */
export const networksOf = (graph: Graph): string[] => [
  ...new Set([...graph.networks.values()].flatMap((each) => [...each.keys()])),
];
