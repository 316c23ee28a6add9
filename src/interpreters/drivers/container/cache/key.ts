import type { Node } from '../../../../algebra/node.js';
import { dataInMemory, evaluate } from '../blueprint.js';
import { standInView } from '../identity/fingerprint.js';
import type { Identified } from '../identity/identify.js';
import type { LocalImage } from '../../../engines/engine.js';
import { contentOf } from '../identity/content.js';
import { hashOf, hashOfPath, pathOf } from '../../../system/files.js';
import { tmpfsPaths } from './obstacles.js';

/** The version of what a cache entry holds. It is part of the key. */
export const CACHE_FORMAT = 2;

/** The key of a service's cached state. An image's id may stand for several platforms. */
export const cacheKey = (
  app: string,
  node: Node,
  { identity }: Identified,
  images: readonly LocalImage[],
): string =>
  hashOf([CACHE_FORMAT, app, node.name, identity.fields, images.map((each) => each.platform)], 32);

/** Format 1 left out each tmpfs below these. */
const UNSAVED_IN_FORMAT_1 = /^(\/var)?\/tmp\//;

/** The key that format 1 gave a service, unless its entry could differ from a start from nothing. */
export async function keyInFormat1(
  app: string,
  node: Node,
  { identity, host }: Identified,
): Promise<string | undefined> {
  // A key of format 1 leaves out the service's dependencies.
  if (node.dependencies.length > 0) return undefined;
  const members = [];
  for (const [index, member] of node.members.entries()) {
    const inMemory = tmpfsPaths(member);
    if (inMemory.length > dataInMemory(member).length) return undefined;
    if (inMemory.some((path) => UNSAVED_IN_FORMAT_1.test(path))) return undefined;
    for (const file of evaluate(node, member, standInView(node, host).resolved.ports, []).files) {
      if (!('from' in file)) continue;
      // An entry of format 1 has these files under another name, or with another mode.
      const content = await contentOf(pathOf(file.from));
      if (file.to.endsWith('/') || !('hash' in content) || content.private) return undefined;
    }
    const mounted = (member.definition.mounts ?? []).flatMap((mount) =>
      'from' in mount ? hashOfPath(mount.from) : [],
    );
    members.push([identity.units[index]!.basic, await Promise.all(mounted)]);
  }
  return hashOf([1, app, node.name, members], 32);
}
