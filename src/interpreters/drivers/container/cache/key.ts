import { initPartsOf } from '../../../../algebra/init-parts.js';
import type { Settings } from '../../../run/run.js';
import type { Node } from '../../../../algebra/node.js';
import { dataInMemory } from '../blueprint.js';
import { evaluate } from '../../../run/evaluate.js';
import { standInView } from '../../../state/identity/fingerprint.js';
import type { Identified } from '../../../state/identity/identify.js';
import type { LocalImage } from '../../../engines/engine.js';
import { contentOf } from '../../../state/identity/content.js';
import { hashOf, hashOfPath, pathOf } from '../../../system/files.js';
import { tmpfsPaths } from './obstacles.js';

type KeyRun = Pick<Settings, 'app' | 'envFor'>;

/** The version of what a cache entry holds. It is part of the key. */
export const CACHE_FORMAT = 2;

/** The key of a service's cached state. An image's id may stand for several platforms. */
export function cacheKey(
  run: KeyRun,
  node: Node,
  { identity }: Identified,
  images: readonly LocalImage[],
): string {
  const platforms = images.map((each) => each.platform);
  const env = variablesInKey(run, node);
  return hashOf([CACHE_FORMAT, run.app, node.name, identity.fields, platforms, ...env], 32);
}

/** The variables that a migration command gets, apart from the one that it has always had. */
export function variablesInKey({ envFor }: KeyRun, node: Node): [string, string | null][] {
  if (!initPartsOf(node.definition)?.readsEnv) return [];
  const { resolved } = standInView(node, '127.0.0.1');
  return Object.entries(envFor({ [node.name]: resolved }))
    .filter(([name, value]) => name !== 'DATABASE_URL' || value !== resolved.url)
    .map(([name, value]): [string, string | null] => [name, value ?? null])
    .sort();
}

/** Format 1 left out each tmpfs below these. */
const UNSAVED_IN_FORMAT_1 = /^(\/var)?\/tmp\//;

/** The key that format 1 gave a service, unless its entry could differ from a start from nothing. */
export async function keyInFormat1(
  run: KeyRun,
  node: Node,
  { identity, host }: Identified,
): Promise<string | undefined> {
  // A key of format 1 leaves out the service's dependencies.
  if (node.dependencies.length > 0 || variablesInKey(run, node).length > 0) return undefined;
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
  return hashOf([1, run.app, node.name, members], 32);
}
