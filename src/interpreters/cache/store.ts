import { groupBy, isPlainObject } from '../../algebra/data.js';
import { messageOf } from '../../algebra/errors.js';
import type { Node } from '../../algebra/node.js';
import { slug } from '../containers/resources.js';
import type { Labels, Resource } from '../engine.js';
import { FORMAT, LABEL } from '../labels.js';
import type { Run } from '../lifecycle/run.js';
import { CACHE_FORMAT } from './key.js';

// An entry is one image for each container. The first one's tag is the key, and it is written last.
// Its label names the fill that made it, and so the tags of the others: two fills never mix.

const ENTRIES_PER_SERVICE = 3;
const MAX_AGE = 30 * 24 * 3_600_000;
/** A younger image without a tag may be about to be used by the process that made it. */
const GRACE = 600_000;

const tagOf = (run: Run, node: Node, key: string, fill: string, index: number): string =>
  `servicebox-cache/${slug(run.app)}/${slug(node.name)}:${key}${index === 0 ? '' : `-${fill}-${index}`}`;

function fillOf(labels: Labels): string | undefined {
  try {
    const label: unknown = JSON.parse(labels[LABEL.cache] ?? '');
    return isPlainObject(label) && label.format === CACHE_FORMAT ? String(label.fill) : undefined;
  } catch {
    return undefined;
  }
}

/** The image ids of a whole entry, if there is one. */
export async function findEntry(run: Run, node: Node, key: string): Promise<string[] | undefined> {
  const connection = await run.connection();
  const first = await connection.inspectImage(tagOf(run, node, key, '', 0));
  const fill = first && fillOf(first.labels);
  if (!first || !fill) return undefined;
  const others = node.members
    .slice(1)
    .map((_, i) => connection.inspectImage(tagOf(run, node, key, fill, i + 1)));
  const images = [first, ...(await Promise.all(others))];
  return images.every((image) => image !== undefined) ? images.map(({ id }) => id) : undefined;
}

/** Keeps stopped containers as an entry. */
export async function saveEntry(
  run: Run,
  node: Node,
  key: string,
  containers: readonly { id: string; paths: readonly string[] }[],
): Promise<void> {
  const connection = await run.connection();
  const labels = {
    [LABEL.app]: run.app,
    [LABEL.service]: node.name,
    [LABEL.format]: FORMAT,
    [LABEL.cache]: JSON.stringify({ format: CACHE_FORMAT, fill: run.id }),
  };
  for (const [index, { id, paths }] of [...containers.entries()].reverse()) {
    run.signal.throwIfAborted();
    await run.ledger.track(
      connection.snapshot(id, { tag: tagOf(run, node, key, run.id, index), labels, paths }),
    );
  }
}

/** Removes this app's old entries. It never fails: an image that is in use simply stays. */
export async function evict(run: Run): Promise<void> {
  const connection = await run.connection();
  const ignore = (error: unknown): [] => (
    run.log.debug({}, `cache eviction: ${messageOf(error)}`),
    []
  );
  const listed = await connection
    .list('image', { [LABEL.app]: run.app, [LABEL.cache]: '' })
    .catch(ignore);
  const images = listed.filter(({ labels }) => fillOf(labels) !== undefined);
  const age = ({ created }: Resource): number => Date.now() - created;
  const stale = [...groupBy(images, ({ labels }) => labels[LABEL.service] ?? '').values()].flatMap(
    (own) => {
      const heads = own
        .filter(({ name }) => /:[0-9a-f]+$/.test(name))
        .sort((a, b) => b.created - a.created);
      const isOurs = (image: Resource): boolean => fillOf(image.labels) === run.id;
      const newest = [
        ...heads.filter(isOurs),
        ...heads.filter((head) => !isOurs(head) && age(head) < MAX_AGE),
      ];
      const fills = (some: readonly Resource[]): Set<unknown> =>
        new Set(some.map(({ labels }) => fillOf(labels)));
      const [kept, whole] = [fills(newest.slice(0, ENTRIES_PER_SERVICE)), fills(heads)];
      return own.filter((image) => {
        const fill = fillOf(image.labels);
        return !kept.has(fill) && (whole.has(fill) || age(image) > GRACE);
      });
    },
  );
  await Promise.all(stale.map(({ id }) => connection.remove('image', id).catch(ignore)));
}
