import { bytesOf, type FileSpec, type Mount, type VolumeMount } from '../../algebra/container.js';
import { type Member, type Node, ownPortName } from '../../algebra/node.js';
import type { Endpoints } from '../../algebra/ports.js';
import { launchOf, type View, wiringOf } from '../../algebra/wiring.js';
import type { ContainerRequest, MountRequest } from '../engines/engine.js';
import { pathOf } from '../system/files.js';

/** The fields of a container whose values may come from its spec's functions. */
export interface Evaluated extends Pick<
  ContainerRequest,
  'env' | 'command' | 'entrypoint' | 'settings'
> {
  readonly files: readonly FileSpec[];
}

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
