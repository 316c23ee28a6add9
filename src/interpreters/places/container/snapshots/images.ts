// A cached state is one image for each container, and in a cache folder that the runner names one file too.
import { existsSync } from 'node:fs';
import { isPlainObject } from '../../../../algebra/data.js';
import type { Node } from '../../../../algebra/node.js';
import type { Resource } from '../../../engines/engine.js';
import { FORMAT, LABEL } from '../../../engines/labels.js';
import type { SnapshotName } from '../../../engines/saved-state.js';
import type { Run } from '../../../run/run.js';
import {
  CACHE_FORMAT,
  type CachePlace,
  type Entry,
  groupName,
  type Holding,
} from '../../../state/cache/entry.js';
import { filePath } from '../../../state/cache/folder.js';
import { attempt } from '../../../system/processes/table.js';
import { slug } from '../resources.js';

/** The image that holds one container of the state with this id. */
export const snapshotName = (
  { app }: Run,
  { name }: Node,
  id: string,
  index: number,
): SnapshotName => ({
  tag: `servicebox-cache/${slug(app)}/${slug(name)}:${id}-${index}`,
  labels: {
    [LABEL.app]: app,
    [LABEL.service]: name,
    [LABEL.format]: FORMAT,
    [LABEL.cache]: JSON.stringify({ format: CACHE_FORMAT, fill: id }),
  },
});

/** The ids of an entry's images, if the engine has them all. */
export async function findImages(
  run: Run,
  node: Node,
  { id }: Entry,
): Promise<string[] | undefined> {
  const connection = await run.connection();
  const images = await Promise.all(
    node.members.map((_, index) => connection.inspectImage(snapshotName(run, node, id, index).tag)),
  );
  return images.every((image) => image !== undefined) ? images.map((image) => image.id) : undefined;
}

/** The file of one of an entry's containers. */
export const stateFile = (run: Run, entry: Entry, index: number): string =>
  filePath(run, entry, `${index}.state`);

/** Containers as a place of the cache. */
export async function containerCache(run: Run, node: Node): Promise<CachePlace> {
  const connection = await run.connection();
  function holding({ id, labels, created }: Resource): Holding[] {
    const label = attempt((): unknown => JSON.parse(labels[LABEL.cache]!));
    if (!isPlainObject(label)) return [];
    const group = groupName(run.app, labels[LABEL.service] ?? '', 'container');
    return [
      {
        id: String(label.fill),
        group,
        usedAt: created,
        remove: () => connection.remove('image', id),
      },
    ];
  }
  return {
    name: 'container',
    // An image's id may stand for several platforms.
    facts: (await run.obtainImages(node)).map(({ platform }) => platform),
    has: async (entry) =>
      existsSync(stateFile(run, entry, 0)) || (await findImages(run, node, entry)) !== undefined,
    holdings: async () =>
      (await connection.list('image', { [LABEL.app]: run.app, [LABEL.cache]: '' })).flatMap(
        holding,
      ),
  };
}
