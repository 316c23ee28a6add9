import { posix } from 'node:path';
import { sameData } from '../../../../algebra/data.js';
import type { Member, Node } from '../../../../algebra/node.js';
import { dataInMemory, keepsStateInMemory } from '../blueprint.js';
import { evaluate } from '../../../run/evaluate.js';
import { standInDependencies, standInView } from '../../../state/identity/fingerprint.js';
import { type Identified, identify } from '../../../state/identity/identify.js';
import type { LocalImage } from '../../../engines/engine.js';
import { usersOf, volumesOf } from '../container-run.js';
import { hasInit } from '../../../run/init.js';
import type { ContainerRun } from '../container-run.js';

const clean = (path: string): string => posix.resolve('/', path);

/** The paths of a container's tmpfs mounts. */
export const tmpfsPaths = ({ definition }: Member): string[] =>
  (definition.mounts ?? []).flatMap((mount) => ('tmpfs' in mount ? clean(mount.tmpfs) : []));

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

/** True when all of a service's state can be kept, and its key would tell when that is out of date. */
export async function isCacheable(
  run: ContainerRun,
  node: Node,
  images: readonly LocalImage[],
): Promise<boolean> {
  if (node.definition.kind !== 'service') return false;
  const obstacle =
    obstacleInSpec(run, node, images) ??
    ((await run.connection()).can.snapshot
      ? undefined
      : 'this engine cannot keep the state of a container') ??
    (await obstacleInContent(run, node, await identify(run, node)));
  if (obstacle) logNotCached(run, node, obstacle);
  return obstacle === undefined;
}

/** Says why a service is not cached. One whose `init` has a key was surely meant to be. */
export function logNotCached(
  { log }: ContainerRun,
  { name, definition }: Node,
  obstacle: string,
): void {
  log[definition.init?.key ? 'info' : 'debug']({ service: name }, `not cached: ${obstacle}`);
}

function obstacleInSpec(
  run: ContainerRun,
  node: Node,
  images: readonly LocalImage[],
): string | undefined {
  const { definition, members } = node;
  const hasData = members.some(
    (member, index) =>
      dataInMemory(member).length > 0 ||
      dataPaths(member, images[index]!).length > tmpfsPaths(member).length,
  );
  if (!hasData && !definition.init) return 'it has no data and no init';
  if (definition.init && !definition.init.key) return 'its init has no key';
  const obstacle = obstacleInFiles(run, node);
  if (obstacle === undefined && run.reuse && volumesOf(node).length > 0 && !hasInit(node))
    return 'reuse keeps its volume, which cached state would overwrite';
  return obstacle;
}

/** Why a copy of a service's files would not be a copy of the service, if so. */
export function obstacleInFiles(run: ContainerRun, node: Node): string | undefined {
  const { definition, dependencies, members } = node;
  const volumes = volumesOf(node);
  const mounts = members.flatMap((member) => member.definition.mounts ?? []);
  if (keepsStateInMemory(node)) return 'its state is in memory';
  if (dependencies.length > 0 && !('state' in definition && definition.state === 'files'))
    return "it may keep state in its dependencies. If it does not, give it state: 'files'";
  if (mounts.some((mount) => 'from' in mount && !mount.readOnly))
    return 'it can write to a mounted folder';
  if (
    new Set(volumes).size < volumes.length ||
    volumes.some((volume) => usersOf(run, volume).length > 1)
  )
    return 'it shares a volume';
  if (
    mounts.some(
      (mount) =>
        'volume' in mount &&
        (mount.existing || mount.subpath || (mount.driver ?? mount.driverOptions)),
    )
  )
    return 'it mounts a volume that is not plain and its own';
  if (members.some(({ definition: { shares, postStart } }) => shares ?? postStart))
    return 'it has shares or postStart';
  return members.map(obstacleInCreateOptions).find(Boolean);
}

function obstacleInCreateOptions({
  definition: { createOptions = {} },
}: Member): string | undefined {
  const host = (createOptions.HostConfig ?? {}) as Readonly<Record<string, unknown>>;
  if (host.ReadonlyRootfs) return 'its root is read-only';
  const mounts = [createOptions.Volumes, host.Binds, host.Mounts, host.Tmpfs, host.VolumesFrom];
  return mounts.some((each) => Object.keys(each ?? {}).length > 0)
    ? 'its createOptions mount something. Use mounts instead'
    : undefined;
}

async function obstacleInContent(
  run: ContainerRun,
  node: Node,
  identified: Identified,
): Promise<string | undefined> {
  const { identity, host } = identified;
  const [keyless] = identity.keyless;
  if (keyless !== undefined) return `the init of "${keyless}", on which it depends, has no key`;
  const [blindSpot] = identity.units.flatMap(({ blindSpots }) => blindSpots);
  if (blindSpot !== undefined) return blindSpot;
  const mounts = node.members.flatMap((member) => member.definition.mounts ?? []);
  if (mounts.some((mount) => 'from' in mount) && !(await run.connection()).info.sharesFiles)
    return "it mounts a folder of the engine's machine, which cannot be compared";

  const dependencies = standInDependencies(node, identified);
  for (const member of node.members) {
    const [files, moved] = [0, 1].map(
      (shift) =>
        evaluate(node, member, standInView(node, host, shift).resolved.ports, dependencies).files,
    );
    if (!sameData(files, moved)) return 'its files hold a host port, which differs in each run';
    const hidden = files!.find(({ to }) =>
      tmpfsPaths(member).some((path) => `${clean(to)}/`.startsWith(`${path}/`)),
    );
    if (hidden) return `its file ${hidden.to} lies on a tmpfs`;
  }
  return undefined;
}
