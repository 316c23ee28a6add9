import {
  bytesOf,
  type FileSpec,
  type Mount,
  type Shares,
  type VolumeMount,
} from '../../../algebra/container.js';
import { type Member, type Node, ownPortName } from '../../../algebra/node.js';
import type { Endpoints } from '../../../algebra/ports.js';
import { endpointsOf, launchOf, type View, wiringOf } from '../../../algebra/wiring.js';
import type {
  Attachment,
  Capabilities,
  ContainerRequest,
  MountRequest,
} from '../../engines/engine.js';
import { pathOf } from '../../system/files.js';
import {
  dependencyViews,
  hostAccessFor,
  hostNameIn,
  type HostOf,
  type HostPorts,
  publishedEndpoints,
} from '../../run/addresses.js';
import { localServerOf } from '../../../algebra/local-node.js';
import type { ContainerRun } from './container-run.js';
import { engineNameOf, networkNameOf } from './resources.js';

/** A container with its wiring resolved, but without its name, labels and image. */
export interface Blueprint extends Omit<ContainerRequest, 'name' | 'labels' | 'image' | 'restore'> {
  readonly files: readonly FileSpec[];
}

/** The fields of a container whose values may come from its spec's functions. */
export type Evaluated = Pick<Blueprint, 'env' | 'command' | 'entrypoint' | 'files' | 'settings'>;

/** Evaluates a container's spec, given its service's published ports and its dependencies. */
export function evaluate(
  node: Node,
  member: Member,
  ports: Endpoints,
  dependencies: readonly View[],
  alias = member.alias,
): Evaluated {
  const published = Object.fromEntries(
    member.ports.map((port) => [ownPortName(member, port), ports[port.name]!]),
  );
  const wiring = wiringOf(alias, published, dependencies);
  const {
    image: _image,
    name: _name,
    ports: _ports,
    pull: _pull,
    networks: _networks,
    mounts: _mounts,
    aliases: _aliases,
    shares: _shares,
    postStart: _postStart,
    preStop: _preStop,
    ...rest
  } = member.definition;
  const { env, command, files, entrypoint, ...settings } = rest;
  return {
    ...launchOf(node, { env, command, files }, wiring, dependencies),
    entrypoint: entrypoint?.map(String),
    settings,
  };
}

/** Resolves a container's spec for these host ports. */
export async function blueprintOf(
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

/** A mount as the engine takes it, except that a volume has no name yet. */
export function unnamedMountOf(mount: Mount): MountRequest {
  if ('tmpfs' in mount && mount.tmpfs !== undefined) {
    const { tmpfs: to, size, mode } = mount;
    return { type: 'tmpfs', to, size: size === undefined ? undefined : bytesOf(size), mode };
  }
  const {
    from,
    to,
    readOnly = false,
    empty,
    subpath,
    existing,
  } = mount as VolumeMount & { from?: string };
  return from === undefined
    ? { type: 'volume', to, readOnly, empty, subpath, existing }
    : { type: 'bind', from: pathOf(from), to, readOnly };
}

/** Folders that hold nothing of value. A tmpfs below /tmp was put there for a purpose. */
const SCRATCH = /^(\/var)?\/(tmp\/*$|(run|log|cache)(\/|$))|^\/dev\/shm/;

/** The tmpfs mounts of a container that may hold its data. */
export const dataInMemory = ({ definition }: Member): string[] =>
  (definition.mounts ?? []).flatMap((mount) =>
    'tmpfs' in mount && !SCRATCH.test(mount.tmpfs) ? mount.tmpfs : [],
  );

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
