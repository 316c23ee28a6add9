import { bytesOf, type FileSpec, type Mount } from '../../algebra/container.js';
import type { Member, Node } from '../../algebra/node.js';
import { endpointsOf, launchOf, wiringOf } from '../../algebra/wiring.js';
import type { Attachment, ContainerRequest, MountRequest } from '../engine.js';
import { pathOf } from '../files.js';
import {
  dependencyViews,
  hostAccessFor,
  type HostPorts,
  publishedEndpoints,
} from '../lifecycle/addresses.js';
import type { Run } from '../lifecycle/run.js';
import { nameOn } from './resources.js';

/** A container with its wiring resolved, but without its name, labels and image. */
export interface Blueprint extends Omit<ContainerRequest, 'name' | 'labels' | 'image' | 'restore'> {
  readonly files: readonly FileSpec[];
}

/** Resolves a container's spec for these host ports. */
export async function blueprintOf(
  run: Run,
  node: Node,
  member: Member,
  taken: HostPorts,
): Promise<Blueprint> {
  const { info } = await run.connection();
  const deps = await dependencyViews(run, node, 'container');
  const access = await hostAccessFor(run, node);
  const published = endpointsOf({ endpoints: publishedEndpoints(member.ports, taken, info.host) });
  const wiring = wiringOf(member.alias, published, deps);
  const {
    image: _image,
    name: _name,
    ports: _ports,
    pull: _pull,
    networks: _networks,
    ...rest
  } = member.definition;
  const { env, command, files, entrypoint, mounts = [], ...settings } = rest;
  return {
    ...launchOf(node, { env, command, files }, wiring, deps),
    entrypoint: entrypoint?.map(String),
    ports: member.ports.map(({ name, containerPort, protocol, bind = info.bind }) => ({
      containerPort: containerPort!,
      protocol,
      hostPort: taken.get(name)!,
      bind,
    })),
    mounts: mounts.map((mount) => mountOf(run, mount)),
    networks: attachmentsOf(run, member),
    settings: access
      ? { ...settings, extraHosts: { ...access.extraHosts, ...settings.extraHosts } }
      : settings,
  };
}

/** The networks that a container joins, by their names on the engine. */
export const attachmentsOf = (run: Run, member: Member): Attachment[] =>
  [...run.graph.networks.get(member.alias)!].map(([name, aliases]) => ({
    network: nameOn(run, name),
    aliases,
  }));

function mountOf(run: Run, mount: Mount): MountRequest {
  if ('tmpfs' in mount && mount.tmpfs !== undefined) {
    const { tmpfs: to, size, mode } = mount;
    return { type: 'tmpfs', to, size: size === undefined ? undefined : bytesOf(size), mode };
  }
  const {
    from,
    volume,
    to,
    readOnly = false,
  } = mount as { from?: string; volume?: string; to: string; readOnly?: boolean };
  return from === undefined
    ? { type: 'volume', name: nameOn(run, volume!), to, readOnly }
    : { type: 'bind', from: pathOf(from), to, readOnly };
}

const SCRATCH = /^(\/var)?\/(tmp|run|log|cache)(\/|$)|^\/dev\/shm/;

/** The tmpfs mounts of a container that may hold its data. */
export const dataInMemory = ({ definition }: Member): string[] =>
  (definition.mounts ?? []).flatMap((mount) =>
    'tmpfs' in mount && !SCRATCH.test(mount.tmpfs) ? mount.tmpfs : [],
  );

/** True when a service says that its state lives in its processes' memory alone. */
export const keepsStateInMemory = ({ definition }: Node): boolean =>
  definition.kind === 'service' && definition.state === 'memory';

/** True when a restart loses the result of `init`. A restored container restores itself again. */
export const isForgetful = (node: Node, restored: boolean): boolean =>
  keepsStateInMemory(node) ||
  (!restored && node.members.some((member) => dataInMemory(member).length > 0));
