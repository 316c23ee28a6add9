import type { Member, Node } from '../../algebra/node.js';
import { blueprintOf, dataInMemory, keepsStateInMemory } from '../containers/blueprint.js';
import { fingerprintOf } from '../containers/fingerprint.js';
import type { LocalImage } from '../containers/images.js';
import { usersOf, volumesOf } from '../containers/resources.js';
import { hashOf, hashOfPath } from '../files.js';
import type { Run } from '../lifecycle/run.js';

/** The version of what a cache entry holds. It is part of the key. */
export const CACHE_FORMAT = 1;

/** Where a container keeps data outside its own layer, which a plain commit would miss. */
export function dataPaths(member: Member, image: LocalImage): string[] {
  const mounts = member.definition.mounts ?? [];
  const trim = (path: string): string => path.replace(/(?<=.)\/+$/, '');
  const mounted = new Set(mounts.map((mount) => trim('to' in mount ? mount.to : mount.tmpfs)));
  return [
    ...image.volumes.map(trim).filter((path) => !mounted.has(path)),
    ...dataInMemory(member).map(trim),
    ...mounts.flatMap((mount) => ('volume' in mount && !mount.readOnly ? trim(mount.to) : [])),
  ].sort();
}

/** True when all of a service's state can be kept, and its key would tell when that is out of date. */
export function isCacheable(run: Run, node: Node, images: readonly LocalImage[]): boolean {
  const { definition, members } = node;
  if (definition.kind !== 'service') return false;
  const hasData = members.some((member, index) => dataPaths(member, images[index]!).length > 0);
  const obstacle =
    hasData || definition.init ? obstacleOf(run, node) : 'it has no data and no init';
  // One with a key was surely meant to be cached.
  if (obstacle)
    run.log[definition.init?.key ? 'info' : 'debug'](
      { service: node.name },
      `not cached: ${obstacle}`,
    );
  return obstacle === undefined;
}

function obstacleOf(run: Run, node: Node): string | undefined {
  const { definition, dependencies, members } = node;
  const volumes = volumesOf(node);
  const mounts = members.flatMap((member) => member.definition.mounts ?? []);
  if (definition.init && !definition.init.key) return 'its init has no key';
  if (keepsStateInMemory(node)) return 'its state is in memory';
  if (dependencies.length > 0 && !('state' in definition && definition.state === 'files')) {
    return "it may keep state in its dependencies. If it does not, give it state: 'files'";
  }
  if (mounts.some((mount) => 'from' in mount && !mount.readOnly))
    return 'it can write to a mounted folder';
  if (
    new Set(volumes).size < volumes.length ||
    volumes.some((volume) => usersOf(run, volume).length > 1)
  ) {
    return 'it shares a volume';
  }
  return undefined;
}

/** The key of a service's cached state. Host ports differ from run to run, and are left out. */
export async function cacheKey(
  run: Run,
  node: Node,
  images: readonly LocalImage[],
): Promise<string> {
  const standIns = new Map(node.ports.map(({ name, containerPort }) => [name, containerPort!]));
  const members = node.members.map(async (member, index) => {
    const blueprint = await blueprintOf(run, node, member, standIns);
    const mounted = blueprint.mounts.flatMap((mount) =>
      mount.type === 'bind' ? hashOfPath(mount.from) : [],
    );
    return [
      await fingerprintOf(node, member, blueprint, images[index]!.id),
      await Promise.all(mounted),
    ];
  });
  return hashOf([CACHE_FORMAT, run.app, node.name, await Promise.all(members)], 32);
}
