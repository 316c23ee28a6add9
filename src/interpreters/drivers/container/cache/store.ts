import { groupBy, isPlainObject } from '../../../../algebra/data.js';
import { messageOf } from '../../../../algebra/errors.js';
import { wallTime } from '../../../system/clock.js';
import { slug } from '../resources.js';
import type { Labels, Resource } from '../../../engines/engine.js';
import { FORMAT, LABEL } from '../../../engines/labels.js';
import type { ContainerRun } from '../container-run.js';
import type { SavedState, SnapshotName } from '../../../engines/saved-state.js';
import type { Entry } from './entry.js';
import { writeEntryFile } from './folder.js';
import { CACHE_FORMAT } from './key.js';

// An entry is one image for each container. The first one's tag is the key, and it is written last.
// Its label names the fill that made it, and so the tags of the others: two fills never mix.

const ENTRIES_PER_SERVICE = 3;
const MAX_AGE = 30 * 24 * 3_600_000;
/** A younger image without a tag may be about to be used by the process that made it. */
const GRACE = 600_000;

const tagOf = ({ run, node, key }: Entry, fill: string, index: number): string =>
  `servicebox-cache/${slug(run.app)}/${slug(node.name)}:${key}${index === 0 ? '' : `-${fill}-${index}`}`;

function fillOf(labels: Labels): string | undefined {
  try {
    const label: unknown = JSON.parse(labels[LABEL.cache] ?? '');
    const known = isPlainObject(label) && (label.format === 1 || label.format === CACHE_FORMAT);
    return known ? String(label.fill) : undefined;
  } catch {
    return undefined;
  }
}

/** The image in which this run keeps one of an entry's containers. */
export function snapshotName(entry: Entry, index: number): SnapshotName {
  const { run, node } = entry;
  const labels = {
    [LABEL.app]: run.app,
    [LABEL.service]: node.name,
    [LABEL.format]: FORMAT,
    [LABEL.cache]: JSON.stringify({ format: CACHE_FORMAT, fill: run.id }),
  };
  return { tag: tagOf(entry, run.id, index), labels };
}

/** The image ids of a whole entry, if there is one. */
export async function findEntry(entry: Entry): Promise<string[] | undefined> {
  const connection = await entry.run.connection();
  const first = await connection.inspectImage(tagOf(entry, '', 0));
  const fill = first && fillOf(first.labels);
  if (!first || !fill) return undefined;
  const others = entry.node.members
    .slice(1)
    .map((_, index) => connection.inspectImage(tagOf(entry, fill, index + 1)));
  const images = [first, ...(await Promise.all(others))];
  return images.every((image) => image !== undefined) ? images.map(({ id }) => id) : undefined;
}

/** Keeps stopped containers on the engine and in the cache folder, or says why it cannot be exact. */
export async function saveEntry(
  entry: Entry,
  containers: readonly { id: string; paths: readonly string[] }[],
): Promise<string | undefined> {
  const { run, node } = entry;
  const connection = await run.connection();
  for (const [index, { id, paths }] of [...containers.entries()].reverse()) {
    run.signal.throwIfAborted();
    const onState = async (state: SavedState): Promise<void> => {
      if (run.cacheDir === undefined) return;
      await writeEntryFile(entry, index, state).catch((error: unknown) =>
        run.log.warn(
          { service: node.name },
          `could not write to the cache folder: ${messageOf(error)}`,
        ),
      );
    };
    const obstacle = await run.undoLog.track(
      connection.snapshot(id, { ...snapshotName(entry, index), paths, onState }),
    );
    if (obstacle) return obstacle;
  }
  return undefined;
}

/** Removes this app's old entries. It never fails: an image that is in use simply stays. */
export async function evict(run: ContainerRun): Promise<void> {
  const connection = await run.connection();
  const ignore = (error: unknown): [] => (
    run.log.debug({}, `cache eviction: ${messageOf(error)}`),
    []
  );
  const listed = await connection
    .list('image', { [LABEL.app]: run.app, [LABEL.cache]: '' })
    .catch(ignore);
  const images = listed.filter(({ labels }) => fillOf(labels) !== undefined);
  const age = ({ created }: Resource): number => wallTime() - created;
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
