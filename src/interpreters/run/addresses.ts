import { copySeenAt } from '../../algebra/copy-values.js';
import { existingServerOf } from '../../algebra/existing-server.js';
import type { Site } from '../../algebra/local-server.js';
import type { DeclaredPort, Node } from '../../algebra/node.js';
import type { Viewpoint } from '../../algebra/ports.js';
import { withSecret } from '../../algebra/secret.js';
import type { Address, NamedEndpoint } from '../../algebra/variables.js';
import { addressInNetwork, type View, viewOf } from '../../algebra/wiring.js';
import type { HostAccess } from '../engines/engine.js';
import type { Run } from './run.js';
import { remembered } from '../system/lazy.js';

/** The host of a service that is not up. It leads nowhere. */
export const UNSTARTED_HOST = 'not-started.invalid';

/** The host port of each port name. */
export type HostPorts = Map<string, number>;

/** The host at which this process reaches the container, or the host service, with an alias. */
export type HostOf = (alias: string) => string;

/** Takes a host port for each of these ports that has none yet. */
export async function takePorts(
  run: Run,
  ports: readonly DeclaredPort[],
  hostPorts: HostPorts,
  probe: (port: DeclaredPort) => string | undefined,
): Promise<void> {
  for (const port of ports.filter(({ name }) => !hostPorts.has(name))) {
    const { name, protocol, fixed } = port;
    if (port.existing) {
      hostPorts.set(name, fixed!);
      continue;
    }
    // The sweep comes first where ports are scarce, since a dead run may still hold one.
    if (fixed !== undefined || run.portRange !== undefined) await run.swept();
    const take = run.ports.take({ protocol, fixed, probe: probe(port) });
    hostPorts.set(name, await run.undoLog.track(take));
  }
}

/** Where the host finds these ports. */
export function publishedEndpoints(
  ports: readonly DeclaredPort[],
  hostPorts: HostPorts,
  hostOf: HostOf,
): NamedEndpoint[] {
  return ports.map(({ name, protocol, containerPort, bind, alias }) => ({
    name,
    protocol,
    host: bind === undefined || bind === '0.0.0.0' ? hostOf(alias) : bind === '::' ? '::1' : bind,
    port: hostPorts.get(name)!,
    containerPort: containerPort ?? hostPorts.get(name)!,
  }));
}

/** A service as the host sees it. */
export function hostView(node: Node, hostPorts: HostPorts, at: string | HostOf): View {
  const hostOf = typeof at === 'string' ? (): string => at : at;
  const host = hostOf(node.name);
  const endpoints = publishedEndpoints(node.ports, hostPorts, hostOf);
  return viewOf(
    node,
    { name: node.name, host, onHost: node.members.length === 0, endpoints },
    'host',
  );
}

/** A local server as the host sees it. */
export function localView(
  node: Node,
  { port, morePorts = {}, secret }: Pick<Site, 'port' | 'morePorts' | 'secret'>,
): View {
  const hostPorts = new Map(Object.entries(morePorts)).set(node.ports[0]!.name, port);
  return hostView(withSecret(node, secret), hostPorts, '127.0.0.1');
}

/** The ports of a local server's site. */
export function sitePorts(node: Node, hostPorts: HostPorts): Pick<Site, 'port' | 'morePorts'> {
  const [first, ...more] = node.ports.map(({ name }) => [name, hostPorts.get(name)!] as const);
  return { port: first![1], morePorts: more.length > 0 ? Object.fromEntries(more) : undefined };
}

/** The direct dependencies that run on the host. */
export const hostDependencies = (run: Run, node: Node): Node[] =>
  node.dependencies.map((name) => run.graph.nodes.get(name)!).filter((n) => n.members.length === 0);

/** How this service's containers reach the host, if any of its dependencies listens there. */
export async function hostAccessFor(run: Run, node: Node): Promise<HostAccess | undefined> {
  const needed = hostDependencies(run, node).some(({ ports }) => ports.length > 0);
  return needed ? run.hostAccess() : undefined;
}

/** The views of a service's dependencies. Those of the host must have started. */
export function dependencyViews(run: Run, node: Node, viewpoint: Viewpoint): Promise<View[]> {
  return Promise.all(
    node.dependencies.map(async (name) =>
      viewpoint === 'host'
        ? run.instances.get(name)!.view
        : remembered(run.viewsFromContainers, name, () =>
            viewFromContainer(run, run.graph.nodes.get(name)!),
          ),
    ),
  );
}

/** A branch's containers join the networks of the shared ones, and so need other host names. */
export const hostNameIn = ({ branch, id }: Run, { name }: Node, alias: string): string =>
  branch?.starts.has(name) ? `${alias.slice(0, 54)}-${id.slice(0, 8)}` : alias;

async function viewFromContainer(run: Run, node: Node): Promise<View> {
  const view = await serverFromContainer(run, node);
  const { view: copy, original } = run.branch?.databases.get(node.name) ?? {};
  if (copy === undefined) return view;
  const complaint = 'has an address that no container can reach';
  return { ...view, resolved: copySeenAt(copy.resolved, original!.view, view, complaint) };
}

async function serverFromContainer(run: Run, planned: Node): Promise<View> {
  // A container may be created before its dependencies have started.
  const node =
    run.instances.get(planned.name)?.node ?? withSecret(planned, await run.newSecret(planned));
  if (node.members.length > 0) {
    const { host, endpoints, ...rest } = addressInNetwork(node);
    const own = endpoints.map((each) => ({ ...each, host: hostNameIn(run, node, each.host) }));
    return viewOf(
      node,
      { ...rest, host: hostNameIn(run, node, host), endpoints: own },
      'container',
    );
  }
  const instance = run.branch?.databases.get(node.name)?.original ?? run.instances.get(node.name)!;
  const { address, resolved } = instance.view;
  const isRemote =
    existingServerOf(node) && !/^(localhost$|127\.|::1$|0\.0\.0\.0$)/i.test(address.host);
  if (address.endpoints.length === 0 || isRemote)
    return viewOf(node, address, 'container', resolved);
  const access = await run.hostAccess();
  const expose = async (endpoint: NamedEndpoint): Promise<NamedEndpoint> => ({
    ...endpoint,
    host: access.host,
    port: await access.expose(endpoint.port, endpoint.protocol),
  });
  const endpoints = await run.undoLog.track(Promise.all(address.endpoints.map(expose)));
  const reachable: Address = { ...address, host: access.host, endpoints };
  return viewOf(node, reachable, 'container', resolved);
}

/** A service that is not up. No name below `.invalid` ever resolves, and nothing listens on port 1. */
export const unstartedView = (node: Node, port = 1): View =>
  hostView(node, new Map(node.ports.map(({ name }) => [name, port])), UNSTARTED_HOST);
