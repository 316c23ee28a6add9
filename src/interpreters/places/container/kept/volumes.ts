// The volumes that hold a kept service's data.
import { onDiskOf } from '../../../../algebra/on-disk.js';
import type { Member, Node } from '../../../../algebra/node.js';
import type { LocalImage, Resource, VolumeAt } from '../../../engines/engine.js';
import { cleanPath, isWithin } from '../../../engines/files/paths.js';
import { volumesOf } from '../../../run/storage.js';
import { type ContainerRun, usersOf } from '../container-run.js';
import { engineNameOf, slug } from '../resources.js';

/** The paths that `createOptions` mount something at. Compose's own dialect puts some mounts there. */
function mountedByOptions({ definition: { createOptions = {} } }: Member): string[] {
  const host = (createOptions.HostConfig ?? {}) as {
    Binds?: string[];
    Mounts?: { Target?: string }[];
    Tmpfs?: object;
  };
  return [
    ...Object.keys(host.Tmpfs ?? {}),
    ...(host.Binds ?? []).flatMap((bind) => bind.split(':').slice(1)),
    ...(host.Mounts ?? []).flatMap(({ Target }) => Target ?? []),
  ];
}

/** The folders in which a container keeps data, and at which its spec mounts nothing. */
function unmountedData(node: Node, member: Member, image: LocalImage): string[] {
  const { mounts = [], shares } = member.definition;
  if (node.definition.kind === 'job' || shares?.volumes?.length) return [];
  const mounted = [
    ...mounts.map((mount) => ('tmpfs' in mount ? mount.tmpfs : mount.to)),
    ...mountedByOptions(member),
  ].map(cleanPath);
  const folders = (onDiskOf(node.definition)?.folders ?? []).filter(
    (folder) => !mounted.some((path) => isWithin(folder, path)),
  );
  const all = new Set([...folders, ...image.volumes].map(cleanPath));
  return [...all].filter((path) => !mounted.includes(path)).sort();
}

const AT = '--at--';

/** True for the engine's name of a volume that `withDataVolumes` has given. */
export const isAddedVolume = (name: string): boolean => name.includes(AT);

/** A service with a named volume at each such folder, since any other goes with its container. */
export function withDataVolumes(node: Node, images: readonly LocalImage[]): Node {
  const members = node.members.map((member, index): Member => {
    const added = unmountedData(node, member, images[index]!).map((to) => ({
      volume: `${member.alias}${AT}${slug(to)}`,
      to,
    }));
    if (added.length === 0) return member;
    const mounts = [...(member.definition.mounts ?? []), ...added];
    return { ...member, definition: { ...member.definition, mounts } };
  });
  return { ...node, members };
}

/** The volumes that `withDataVolumes` has given a container, by their names on the engine. */
export const addedVolumes = (run: ContainerRun, { definition }: Member): VolumeAt[] =>
  (definition.mounts ?? []).flatMap((mount) =>
    'volume' in mount && isAddedVolume(mount.volume)
      ? { name: engineNameOf(run, mount.volume), to: mount.to }
      : [],
  );

/** The engine's names for the volumes that no other service mounts. */
export const ownVolumeNames = (run: ContainerRun, node: Node): string[] =>
  [...new Set(volumesOf(node))]
    .filter((volume) => usersOf(run, volume).length <= 1)
    .map((volume) => engineNameOf(run, volume));

/** The volumes of these names. */
export const volumesNamed = (names: readonly string[], all: readonly Resource[]): Resource[] =>
  all.filter(({ type, name }) => type === 'volume' && names.includes(name));

/** Those of a service's own volumes that exist. */
export const ownVolumesAmong = (
  run: ContainerRun,
  node: Node,
  all: readonly Resource[],
): Resource[] => volumesNamed(ownVolumeNames(run, node), all);
