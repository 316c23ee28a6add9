import { isServiceboxError, messageOf } from '../../../../algebra/errors.js';
import type { Node } from '../../../../algebra/node.js';
import type { ContainerRequest, LocalImage } from '../../../engines/engine.js';
import { LABEL } from '../../../engines/labels.js';
import type { HostPorts } from '../../../run/addresses.js';
import type { Entry } from '../../../state/cache/entry.js';
import type { ContainerRun } from '../container-run.js';
import { type Adjust, type Created, launch } from '../launch.js';
import { removeVolumes } from '../resources.js';
import { openStateFile, type StateFile } from './file.js';
import { findImages, snapshotName, stateFile } from './images.js';

/** The containers that a service is to get. */
export interface NewContainers {
  readonly node: Node;
  readonly images: readonly LocalImage[];
  readonly hostPorts: HostPorts;
  readonly adjust: Adjust;
}

type Source = Pick<ContainerRequest, 'image' | 'restore'>;

/** Starts a service's containers from these states. */
export async function restore(
  run: ContainerRun,
  { node, images, hostPorts, adjust }: NewContainers,
  sources: readonly Source[],
): Promise<Created[]> {
  run.log.debug({ service: node.name }, 'starting from cached state');
  const containers = launch(run, node, images, hostPorts, (request, member, blueprint) => {
    // The state holds the spec's files as `init` left them.
    const source = { ...sources[node.members.indexOf(member)]!, files: [] };
    const labels = { ...request.labels, [LABEL.cache]: 'restored' };
    return adjust({ ...request, ...source, labels }, member, blueprint);
  });
  return containers.start().catch(async (error: unknown) => {
    // A start from nothing may follow, and needs the same names.
    await containers.remove().catch(() => {});
    throw error;
  });
}

/** Starts a service's containers from an entry's images, or else its files. `undefined`: neither will do. */
export async function restoreEntry(
  run: ContainerRun,
  wanted: NewContainers,
  entry: Entry,
): Promise<Created[] | undefined> {
  const { node, images } = wanted;
  const ids = await findImages(run, node, entry);
  if (ids)
    return restore(
      run,
      wanted,
      ids.map((image) => ({ image, restore: true })),
    );
  if (run.cacheDir === undefined) return undefined;
  const files: StateFile[] = [];
  try {
    for (const index of node.members.keys())
      files.push(await openStateFile(stateFile(run, entry, index)));
    const sources = files.map(({ state }, index) => ({
      image: images[index]!.reference,
      restore: { ...state, snapshot: snapshotName(run, node, entry.id, index) },
    }));
    return await restore(run, wanted, sources);
  } catch (error) {
    run.signal.throwIfAborted();
    if (isServiceboxError(error) && error.code !== 'ENGINE_ERROR') throw error;
    const message = `not using the cache file ${stateFile(run, entry, 0)}. ${messageOf(error)}`;
    run.log.warn({ service: node.name }, message);
    await removeVolumes(run, node);
    return undefined;
  } finally {
    await Promise.all(files.map((file) => file.close()));
  }
}
