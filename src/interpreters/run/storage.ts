// Where a container keeps its files.
import { posix } from 'node:path';
import type { Member, Node } from '../../algebra/node.js';
import type { LocalImage } from '../engines/engine.js';

const clean = (path: string): string => posix.resolve('/', path);

/** The paths of a container's tmpfs mounts. */
export const tmpfsPaths = ({ definition }: Member): string[] =>
  (definition.mounts ?? []).flatMap((mount) => ('tmpfs' in mount ? clean(mount.tmpfs) : []));

/** Folders that hold nothing of value. A tmpfs below /tmp was put there for a purpose. */
const SCRATCH = /^(\/var)?\/(tmp\/*$|(run|log|cache)(\/|$))|^\/dev\/shm/;

/** The tmpfs mounts of a container that may hold its data. */
export const dataInMemory = ({ definition }: Member): string[] =>
  (definition.mounts ?? []).flatMap((mount) =>
    'tmpfs' in mount && !SCRATCH.test(mount.tmpfs) ? mount.tmpfs : [],
  );

/** The run's own named volumes that a service mounts, once for each mount. */
export const volumesOf = (node: Node): string[] =>
  node.members.flatMap(({ definition }) =>
    (definition.mounts ?? []).flatMap((mount) =>
      'volume' in mount && !mount.existing ? mount.volume : [],
    ),
  );

/** Where a container keeps files outside its own layer. */
export function dataPaths(member: Member, image: LocalImage): string[] {
  const mounts = member.definition.mounts ?? [];
  const mounted = new Set(mounts.map((mount) => clean('to' in mount ? mount.to : mount.tmpfs)));
  return [
    ...image.volumes.map(clean).filter((path) => !mounted.has(path)),
    ...tmpfsPaths(member),
    ...mounts.flatMap((mount) => ('volume' in mount && !mount.readOnly ? clean(mount.to) : [])),
  ].sort();
}
