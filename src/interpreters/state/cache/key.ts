import { type CachedInit, cachedInitOf } from '../../../algebra/init-parts.js';
import type { Json } from '../../../algebra/data.js';
import type { Node } from '../../../algebra/node.js';
import { evaluate } from '../../run/evaluate.js';
import type { Run } from '../../run/run.js';
import { wallTime } from '../../system/clock.js';
import { hashOf, hashOfPath } from '../../system/files.js';
import { standInDependencies, standInView } from '../identity/fingerprint.js';
import { identify } from '../identity/identify.js';
import { CACHE_FORMAT } from './entry.js';
import { projectRoot } from './reads/project.js';

/** All that is known to shape a service's state before its `init` runs. It is the same in any clone. */
export async function cacheKey(run: Run, node: Node, more: Json): Promise<string> {
  const { fields } = (await identify(run, node)).identity;
  // The cached part of `init` and the content of a mount stand for these.
  const portable = Object.entries(fields).filter(
    ([name]) => name !== 'init.key' && !(`${name} content` in fields),
  );
  const init = cachedInitOf(node.definition);
  const root = projectRoot();
  const inAnyClone = (text: string): string => text.replaceAll(root, '<project>');
  async function hashInit({ key = [], addedKey, isWhole }: CachedInit): Promise<unknown> {
    const namesRoot = key.some((part) => typeof part === 'string' && part.includes(root));
    // The identity has read these files already.
    if (isWhole && !namesRoot && fields['init.key']) return fields['init.key'];
    const parts = key.map(async (part) =>
      typeof part === 'string' ? inAnyClone(part) : hashOfPath(part.path),
    );
    return [await Promise.all(parts), await addedKey(), isWhole];
  }
  const { resolved } = standInView(node, '127.0.0.1');
  const variables = Object.entries(
    init?.readsEnv
      ? { NODE_ENV: process.env.NODE_ENV, ...run.envFor({ [node.name]: resolved }) }
      : {},
  );
  return hashOf(
    {
      format: CACHE_FORMAT,
      fields: Object.fromEntries(portable),
      init: init && (await hashInit(init)),
      variables: variables.map(([name, value]) => [name, value && inAnyClone(value)]).sort(),
      more,
    },
    32,
  );
}

/** The date where a server reads it, which is in UTC, and where a command on this machine does. */
export function today(): string {
  const now = wallTime();
  const local = now - new Date(now).getTimezoneOffset() * 60_000;
  return [now, local].map((time) => new Date(time).toISOString().slice(0, 10)).join(' ');
}

/** The vendors' images run the scripts in this folder at their first start. */
const FIRST_START = '/docker-entrypoint-initdb.d';

/** False only where no step that makes the cached state can depend on the date. */
export async function canReadClock(run: Run, node: Node): Promise<boolean> {
  const identified = await identify(run, node);
  const { ports } = standInView(node, identified.host).resolved;
  const targets = node.members.flatMap((member) => [
    ...evaluate(node, member, ports, standInDependencies(node, identified)).files,
    ...(member.definition.mounts ?? []),
  ]);
  if (targets.some((each) => 'to' in each && each.to.startsWith(FIRST_START))) return true;
  return (await cachedInitOf(node.definition)?.canReadClock()) ?? false;
}
