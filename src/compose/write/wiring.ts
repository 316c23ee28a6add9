import { sameData } from '../../algebra/data.js';
import type { Graph } from '../../algebra/graph.js';
import type { DeclaredPort, Member, Node } from '../../algebra/node.js';
import type { Address } from '../../algebra/variables.js';
import { addressInNetwork, endpointsOf, launchOf, viewOf, wiringOf } from '../../algebra/wiring.js';
import type { Launch, View } from '../../algebra/wiring.js';

/** The name by which a container reaches the host. */
export const HOST = 'host.docker.internal';

const FIRST_PORT = 20_000;

/** What a container starts with, and the host ports that this relies on. */
export interface Wired {
  readonly launch: Launch;
  /** Automatic ports whose number the spec reads, and that therefore cannot stay automatic. */
  readonly pinned: ReadonlyMap<DeclaredPort, number>;
}

/** Evaluates the functions of a graph's specs, with nothing running. */
export function wiringFor({ nodes }: Graph): {
  hostPort(port: DeclaredPort): number;
  wire(node: Node, member: Member): Wired;
} {
  const fixed = new Set([...nodes.values()].flatMap(({ ports }) => ports.map((p) => p.fixed)));
  const chosen = new Map<DeclaredPort, number>();
  let next = FIRST_PORT;
  const hostPort = (port: DeclaredPort): number => {
    while (fixed.has(next)) next++;
    if (port.fixed === undefined && !chosen.has(port)) chosen.set(port, next++);
    return port.fixed ?? chosen.get(port)!;
  };

  const endpointsAt = (
    host: string,
    ports: readonly DeclaredPort[],
    numberOf: (port: DeclaredPort) => number,
  ): Address['endpoints'] =>
    ports.map((each) => {
      const { name, protocol, containerPort } = each;
      const port = numberOf(each);
      return { name, protocol, host, port, containerPort: containerPort ?? port };
    });

  const views = new Map<string, View>();
  const view = (name: string): View => {
    if (!views.has(name)) {
      const node = nodes.get(name)!;
      const address =
        node.members.length > 0
          ? addressInNetwork(node)
          : { name, host: HOST, onHost: true, endpoints: endpointsAt(HOST, node.ports, hostPort) };
      views.set(name, viewOf(node, address, 'container'));
    }
    return views.get(name)!;
  };

  const wire = (node: Node, { alias, definition, ports }: Member): Wired => {
    const deps = node.dependencies.map(view);
    const launchWith = (numberOf: (port: DeclaredPort) => number): Launch => {
      const published = endpointsOf({ endpoints: endpointsAt('127.0.0.1', ports, numberOf) });
      return launchOf(node, definition, wiringOf(alias, published, deps), deps);
    };
    const usual = (port: DeclaredPort): number => port.fixed ?? FIRST_PORT;
    const first = launchWith(usual);
    // The functions are pure, so a port's number is read exactly when another changes the result.
    const isRead = (port: DeclaredPort): boolean =>
      !sameData(
        first,
        launchWith((each) => usual(each) + (each === port ? 1 : 0)),
      );
    const wired = [definition.env, definition.command, definition.files].some(
      (each) => typeof each === 'function',
    );
    const read = wired ? ports.filter((port) => port.fixed === undefined && isRead(port)) : [];
    const pinned = new Map(read.map((port) => [port, hostPort(port)]));
    return { pinned, launch: launchWith((port) => pinned.get(port) ?? usual(port)) };
  };

  return { hostPort, wire };
}
