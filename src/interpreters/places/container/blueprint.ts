import type { FileSpec, Shares } from '../../../algebra/container.js';
import type { Member, Node } from '../../../algebra/node.js';
import { endpointsOf } from '../../../algebra/wiring.js';
import type { Attachment, Capabilities, ContainerRequest } from '../../engines/engine.js';
import { evaluate, unnamedMountOf } from '../../run/evaluate.js';
import {
  dependencyViews,
  hostAccessFor,
  hostNameIn,
  type HostOf,
  type HostPorts,
  publishedEndpoints,
} from '../../run/addresses.js';
import { localServerOf } from '../../../algebra/local-node.js';
import { dataInMemory } from '../../run/storage.js';
import type { ContainerRun } from './container-run.js';
import { engineNameOf, networkNameOf } from './resources.js';

/** A container with its wiring resolved, but without its name, labels and image. */
export interface Blueprint extends Omit<ContainerRequest, 'name' | 'labels' | 'image' | 'restore'> {
  readonly files: readonly FileSpec[];
}

/** Resolves a container's spec for these host ports. */
export async function resolveBlueprint(
  run: ContainerRun,
  node: Node,
  member: Member,
  hostPorts: HostPorts,
): Promise<Blueprint> {
  const { info, can } = await run.connection();
  const dependencies = await dependencyViews(run, node, 'container');
  const access = await hostAccessFor(run, node);
  const published = endpointsOf({
    endpoints: publishedEndpoints(member.ports, hostPorts, await publishedHosts(run)),
  });
  const { settings, ...evaluated } = evaluate(
    node,
    member,
    published,
    dependencies,
    hostNameIn(run, node, member.alias),
  );
  return {
    ...evaluated,
    ports: member.ports.map(({ name, containerPort, protocol, bind = info.bind, localhost }) => ({
      containerPort: containerPort!,
      protocol,
      hostPort: hostPorts.get(name)!,
      bind,
      localhost,
    })),
    mounts: (member.definition.mounts ?? []).map((mount) =>
      'volume' in mount && mount.volume !== undefined
        ? {
            ...unnamedMountOf(mount),
            name: mount.existing ? mount.volume : engineNameOf(run, mount.volume),
          }
        : unnamedMountOf(mount),
    ),
    networks: run.branch ? attachmentsInBranch(run, node, member, can) : attachmentsOf(run, member),
    shares: sharesOf(run, member),
    settings: access
      ? { ...settings, extraHosts: { ...access.extraHosts, ...settings.extraHosts } }
      : settings,
  };
}

/** Gives the host at which this process reaches the published ports of each container. */
export async function publishedHosts(run: ContainerRun): Promise<HostOf> {
  const { hostOf, info } = await run.connection();
  return (alias) => hostOf?.(engineNameOf(run, alias)) ?? info.host;
}

/** The networks that a container joins, by their names on the engine. */
export const attachmentsOf = (run: ContainerRun, member: Member): Attachment[] =>
  [...run.graph.networks.get(member.alias)!].map(([name, aliases]) => ({
    network: networkNameOf(run, name),
    aliases,
    addresses: member.definition.networks?.[name]?.addresses,
  }));

/** The networks of the shared container. There the usual host names lead to the branch's own containers. */
function attachmentsInBranch(
  run: ContainerRun,
  node: Node,
  member: Member,
  can: Capabilities,
): Attachment[] {
  const { shared, starts } = run.branch!;
  const own = [...starts.keys()].map((name) => shared.get(name)!);
  const { networks } = shared.get(node.name)!.units[node.members.indexOf(member)]!.container!;
  return networks.map(({ network, aliases }) => {
    const links = own.flatMap((each) =>
      each.units
        .flatMap(
          ({ container }) => container?.networks.find((x) => x.network === network)?.aliases ?? [],
        )
        .map((alias) => [alias, hostNameIn(run, each.node, alias)] as const),
    );
    return {
      network,
      aliases: aliases.map((alias) => hostNameIn(run, node, alias)),
      links: can.link ? Object.fromEntries(links) : undefined,
    };
  });
}

/** What a container shares, with the id of each dependency's main container in place of its name. */
function sharesOf(run: ContainerRun, { definition: { shares } }: Member): Shares | undefined {
  if (shares === undefined) return undefined;
  const idOf = (service: string): string =>
    run.instances.get(service)!.units.find(({ alias }) => alias === service)!.container!.id;
  const { network, pid, ipc, volumes } = shares;
  return {
    network: network && idOf(network),
    pid: pid && idOf(pid),
    ipc: ipc && idOf(ipc),
    volumes: volumes?.map((each) => ({ ...each, of: idOf(each.of) })),
  };
}

/** True when a service says that its state lives in its processes' memory alone. */
export const keepsStateInMemory = ({ definition }: Node): boolean =>
  definition.kind === 'service' && definition.state === 'memory';

/** True when an engine restarts a container from its image, and it has no volume to hold its data. */
const losesFiles = ({ definition }: Member, { keepFiles }: Capabilities): boolean =>
  !keepFiles && !definition.mounts?.some((mount) => 'volume' in mount);

/** True when a restart loses the result of `init`. A restored container restores itself again. */
export const losesInitOnRestart = (node: Node, restored: boolean, can: Capabilities): boolean =>
  keepsStateInMemory(node) ||
  node.members.some((member) => member.alias === node.name && losesFiles(member, can)) ||
  (!restored && node.members.some((member) => dataInMemory(member).length > 0));

/** True when restarting the container with this alias, or the host service, loses what was written. */
export function losesStateOnRestart(node: Node, alias: string, can?: Capabilities): boolean {
  const member = node.members.find((each) => each.alias === alias);
  if (member === undefined)
    return node.definition.kind === 'inProcess' || localServerOf(node)?.state === 'memory';
  // The service's own name goes to its main container. Its sidecars may come and go.
  const forgets = keepsStateInMemory(node) || (can !== undefined && losesFiles(member, can));
  return dataInMemory(member).length > 0 || (forgets && alias === node.name);
}
