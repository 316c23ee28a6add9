import { type ContainerDefinition, containersOf, type Definition } from './definition.js';
import type { HostPortSpec, PortSpec, Protocol } from './ports.js';
import { STAND_IN_SECRET } from './secret.js';

/** A port of a spec, in one form for all the ways to write it. */
export interface DeclaredPort {
  readonly name: string;
  readonly protocol: Protocol;
  /** A host service has none: it listens on whatever host port it gets. */
  readonly containerPort: number | undefined;
  /** The host port that the spec insists on. */
  readonly fixed: number | undefined;
  readonly bind: string | undefined;
  /** True when it is wanted on the loopback of both address families. */
  readonly localhost?: boolean;
  /** True when something that is not ours listens on `fixed`. */
  readonly existing?: boolean | undefined;
  /** The alias of the container that has this port, or the name of the host service. */
  readonly alias: string;
}

/** One container of a service. */
export interface Member {
  readonly definition: ContainerDefinition;
  /** The host name by which any container of the run reaches it. */
  readonly alias: string;
  readonly ports: readonly DeclaredPort[];
  /** Its number, counted from 1, if the service has replicas. */
  readonly replica?: number;
}

/** A service in a graph. */
export interface Node {
  readonly name: string;
  readonly definition: Definition;
  /** The names of its direct dependencies. */
  readonly dependencies: readonly string[];
  readonly members: readonly Member[];
  readonly ports: readonly DeclaredPort[];
  /** In a graph it is a stand-in. An instance's node has the secret of its state. */
  readonly secret: string;
}

/** Spells out the host names and ports that a valid definition implies. */
export function nodeOf(definition: Definition): Node {
  const { name } = definition;
  const containers = containersOf(definition);
  // The service's own name goes to the container that its dependants most likely want.
  const named = containers.findIndex((each) => each.name === name);
  const serving = containers.findIndex((each) => Object.keys(each.ports ?? {}).length > 0);
  const main = named >= 0 ? named : Math.max(serving, 0);
  const distinct = containers.map((each, index): Member => {
    const alias = index === main ? name : `${name}-${each.name ?? index + 1}`;
    const ports = Object.entries<PortSpec>(each.ports ?? {});
    return { definition: each, alias, ports: ports.map((port) => containerPort(alias, ...port)) };
  });
  const { replicas = 1 } = definition;
  const members =
    replicas > 1 && distinct.length === 1 ? replicasOf(distinct[0]!, replicas) : distinct;
  const onHost = definition.kind === 'hostProcess' || definition.kind === 'inProcess';
  return {
    name,
    definition,
    dependencies: [...new Set((definition.dependsOn ?? []).map((each) => each?.name))],
    members,
    ports: onHost
      ? (definition.ports ?? []).map((port) => hostPort(name, port))
      : members.flatMap((member) => member.ports),
    secret: STAND_IN_SECRET,
  };
}

function replicasOf(first: Member, count: number): Member[] {
  return Array.from({ length: count }, (_, index): Member => {
    const replica = index + 1;
    if (replica === 1) return { ...first, replica };
    const alias = `${first.alias}-${replica}`;
    const ports = first.ports.map((port) => ({
      ...port,
      name: `${port.name}-${replica}`,
      fixed: undefined,
      alias,
    }));
    return { definition: { ...first.definition, name: undefined }, alias, ports, replica };
  });
}

/** The name that a container's own spec has for one of its ports. */
export const ownPortName = ({ replica = 1 }: Member, { name }: DeclaredPort): string =>
  replica === 1 ? name : name.slice(0, name.lastIndexOf('-'));

/** The services with which a container shares something. */
export const sharedWith = ({ definition: { shares = {} } }: Member): string[] =>
  [shares.network, shares.pid, shares.ipc, ...(shares.volumes ?? []).map(({ of }) => of)].filter(
    (name) => name !== undefined,
  );

/** The container with this `name`, or the first one. */
export const memberNamed = (node: Node, name: string | undefined): Member | undefined =>
  name === undefined ? node.members[0] : node.members.find((m) => m.definition.name === name);

/** The names that a service's containers were given. */
export const memberNames = (node: Node): string[] =>
  node.members.flatMap((member) => member.definition.name ?? []);

function containerPort(alias: string, name: string, spec: PortSpec): DeclaredPort {
  const { port, protocol = 'tcp', host, bind } = typeof spec === 'number' ? { port: spec } : spec;
  const place = bind === 'localhost' ? { bind: undefined, localhost: true } : { bind };
  return { name, protocol, containerPort: port, fixed: host, ...place, alias };
}

function hostPort(alias: string, spec: HostPortSpec): DeclaredPort {
  const {
    name,
    protocol = 'tcp',
    host,
    existing,
  } = typeof spec === 'string' ? { name: spec } : spec;
  return {
    name,
    protocol,
    containerPort: undefined,
    fixed: host,
    bind: undefined,
    existing,
    alias,
  };
}

/** The names of all that a service depends on, directly or not. */
export function allDependencies(node: Node, nodeNamed: (name: string) => Node): string[] {
  const below = new Set(node.dependencies);
  for (const name of below) for (const each of nodeNamed(name).dependencies) below.add(each);
  return [...below];
}
