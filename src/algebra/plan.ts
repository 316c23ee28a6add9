import type { Image } from './container.js';
import { frozenCopy } from './data.js';
import { type Definition } from './definition.js';
import { type Graph, networksOf } from './graph.js';
import type { Protocol } from './ports.js';
import type { Kind } from './spec.js';

/** One service of a plan. */
export interface PlannedService {
  readonly name: string;
  readonly kind: Kind;
  readonly dependsOn: readonly string[];
  /** Each image is a reference, or `build` and the context of a build. */
  readonly containers: readonly { readonly alias: string; readonly image: string }[];
  readonly ports: readonly {
    readonly name: string;
    readonly protocol: Protocol;
    readonly containerPort?: number;
    /** Present when the spec fixes it. */
    readonly hostPort?: number;
  }[];
}

/** What a runner would run. It is plain data, and holds no secrets. */
export interface Plan {
  readonly app: string;
  /** Dependencies first. */
  readonly services: readonly PlannedService[];
  /** Names by their depth in the graph. A service waits for its own dependencies, not for a stage. */
  readonly stages: readonly (readonly string[])[];
  readonly networks: readonly string[];
}

/** Describes a graph without running it. */
export function planOf(app: string, graph: Graph): Plan {
  const depths = new Map<string, number>();
  const stages: string[][] = [];
  const services = [...graph.nodes.values()].map((node): PlannedService => {
    const depth = node.dependencies.reduce((max, each) => Math.max(max, depths.get(each)! + 1), 0);
    depths.set(node.name, depth);
    (stages[depth] ??= []).push(node.name);
    return {
      name: node.name,
      kind: kindOfSpec(node.definition),
      dependsOn: node.dependencies,
      containers: node.members.map((m) => ({
        alias: m.alias,
        image: imageName(m.definition.image),
      })),
      ports: node.ports.map(({ name, protocol, containerPort, fixed }) => ({
        name,
        protocol,
        ...(containerPort !== undefined && { containerPort }),
        ...(fixed !== undefined && { hostPort: fixed }),
      })),
    };
  });
  return frozenCopy({ app, services, stages, networks: networksOf(graph) });
}

/** An image in a few words, without its build arguments. */
export const imageName = (image: Image): string =>
  typeof image === 'string' ? image : `build ${String(image.build.context ?? '(inline)')}`;

/** Only a service in containers is ever moved to a local program or to a provided server. */
const kindOfSpec = ({ kind }: Definition): Kind =>
  kind === 'existingServer' || kind === 'localServer' ? 'service' : kind;
