import type { DeclaredPort, Node } from '../../algebra/node.js';
import type { Viewpoint } from '../../algebra/ports.js';
import type { Address, NamedEndpoint } from '../../algebra/variables.js';
import { addressInNetwork, type View, viewOf } from '../../algebra/wiring.js';
import type { HostAccess } from '../engines/engine.js';
import type { Run } from './run.js';

/** The host port of each port name. */
export type HostPorts = Map<string, number>;

/** Takes a host port for each of these ports that has none yet. */
export async function takePorts(
  run: Run,
  ports: readonly DeclaredPort[],
  taken: HostPorts,
  probe: (port: DeclaredPort) => string | undefined,
): Promise<void> {
  for (const port of ports.filter(({ name }) => !taken.has(name))) {
    const { name, protocol, fixed } = port;
    // A dead run's container may hold the one port that will do.
    if (fixed !== undefined || run.portRange !== undefined) await run.swept();
    const take = run.ports.take({ protocol, fixed, probe: probe(port) });
    taken.set(name, await run.ledger.track(take));
  }
}

/** Where the host finds these ports. */
export function publishedEndpoints(
  ports: readonly DeclaredPort[],
  taken: HostPorts,
  host: string,
): NamedEndpoint[] {
  return ports.map(({ name, protocol, containerPort, bind }) => ({
    name,
    protocol,
    host: bind === undefined || bind === '0.0.0.0' ? host : bind === '::' ? '::1' : bind,
    port: taken.get(name)!,
    containerPort: containerPort ?? taken.get(name)!,
  }));
}

/** A service as the host sees it. */
export function hostView(node: Node, taken: HostPorts, host: string): View {
  const endpoints = publishedEndpoints(node.ports, taken, host);
  return viewOf(
    node,
    { name: node.name, host, onHost: node.members.length === 0, endpoints },
    'host',
  );
}

/** The direct dependencies that run on the host. */
export const hostDependencies = (run: Run, node: Node): Node[] =>
  node.dependencies.map((name) => run.graph.nodes.get(name)!).filter((n) => n.members.length === 0);

/** How this service's containers reach the host, if any of its dependencies listens there. */
export async function hostAccessFor(run: Run, node: Node): Promise<HostAccess | undefined> {
  const needed = hostDependencies(run, node).some(({ ports }) => ports.length > 0);
  return needed ? hostAccess(run) : undefined;
}

const hostAccess = (run: Run): Promise<HostAccess> =>
  run.once('host access', async () => (await run.connection()).hostAccess());

/** The views of a service's dependencies. Those of the host must have started. */
export function dependencyViews(run: Run, node: Node, viewpoint: Viewpoint): Promise<View[]> {
  return Promise.all(
    node.dependencies.map(async (name) =>
      viewpoint === 'host'
        ? run.instances.get(name)!.view
        : run.once(`view ${name}`, () => viewFromContainer(run, run.graph.nodes.get(name)!)),
    ),
  );
}

async function viewFromContainer(run: Run, node: Node): Promise<View> {
  if (node.members.length > 0) return viewOf(node, addressInNetwork(node), 'container');
  const { address } = run.instances.get(node.name)!.view;
  if (address.endpoints.length === 0) return viewOf(node, address, 'container');
  const access = await hostAccess(run);
  const expose = async (endpoint: NamedEndpoint): Promise<NamedEndpoint> => ({
    ...endpoint,
    host: access.host,
    port: await access.expose(endpoint.port, endpoint.protocol),
  });
  const endpoints = await run.ledger.track(Promise.all(address.endpoints.map(expose)));
  const reachable: Address = { ...address, host: access.host, endpoints };
  return viewOf(node, reachable, 'container');
}
