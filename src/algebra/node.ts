import { type ContainerDefinition, containersOf, type Definition } from './definition.js';
import type { HostPortSpec, PortSpec, Protocol } from './ports.js';

/** A port of a spec, in one form for all the ways to write it. */
export interface DeclaredPort {
  readonly name: string;
  readonly protocol: Protocol;
  /** A host service has none: it listens on whatever host port it gets. */
  readonly containerPort: number | undefined;
  /** The host port that the spec insists on. */
  readonly fixed: number | undefined;
  readonly bind: string | undefined;
  /** The alias of the container that has this port, or the name of the host service. */
  readonly alias: string;
}

/** One container of a service. */
export interface Member {
  readonly definition: ContainerDefinition;
  /** The host name by which any container of the run reaches it. */
  readonly alias: string;
  readonly ports: readonly DeclaredPort[];
}

/** A service in a graph. */
export interface Node {
  readonly name: string;
  readonly definition: Definition;
  /** The names of its direct dependencies. */
  readonly dependencies: readonly string[];
  readonly members: readonly Member[];
  readonly ports: readonly DeclaredPort[];
}

/** Spells out the host names and ports that a valid definition implies. */
export function nodeOf(definition: Definition): Node {
  const { name } = definition;
  const containers = containersOf(definition);
  // The service's own name goes to the container that its dependants most likely want.
  const named = containers.findIndex((each) => each.name === name);
  const serving = containers.findIndex((each) => Object.keys(each.ports ?? {}).length > 0);
  const main = named >= 0 ? named : Math.max(serving, 0);
  const members = containers.map((each, index): Member => {
    const alias = index === main ? name : `${name}-${each.name ?? index + 1}`;
    const ports = Object.entries<PortSpec>(each.ports ?? {});
    return { definition: each, alias, ports: ports.map((port) => containerPort(alias, ...port)) };
  });
  const onHost = definition.kind === 'hostProcess' || definition.kind === 'inProcess';
  return {
    name,
    definition,
    dependencies: [...new Set((definition.dependsOn ?? []).map((each) => each?.name))],
    members,
    ports: onHost
      ? (definition.ports ?? []).map((port) => hostPort(name, port))
      : members.flatMap((member) => member.ports),
  };
}

/** The container with this `name`, or the first one. */
export const memberNamed = (node: Node, name: string | undefined): Member | undefined =>
  name === undefined ? node.members[0] : node.members.find((m) => m.definition.name === name);

/** The names that a service's containers were given. */
export const memberNames = (node: Node): string[] =>
  node.members.flatMap((member) => member.definition.name ?? []);

function containerPort(alias: string, name: string, spec: PortSpec): DeclaredPort {
  const { port, protocol = 'tcp', host, bind } = typeof spec === 'number' ? { port: spec } : spec;
  return { name, protocol, containerPort: port, fixed: host, bind, alias };
}

function hostPort(alias: string, spec: HostPortSpec): DeclaredPort {
  const { name, protocol = 'tcp', host } = typeof spec === 'string' ? { name: spec } : spec;
  return { name, protocol, containerPort: undefined, fixed: host, bind: undefined, alias };
}
