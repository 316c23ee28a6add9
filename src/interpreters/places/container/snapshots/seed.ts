// The files of a shared service's containers, from which its copies start. They are kept on this
// machine and not as an image, so that the watchdog removes them like any folder.
import { createReadStream, createWriteStream, readFileSync, writeFileSync } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import type { Json } from '../../../../algebra/data.js';
import type { LocalImage } from '../../../engines/engine.js';
import type { SavedState } from '../../../engines/saved-state.js';
import { awaitReady } from '../../../ready-checks/await.js';
import type { Instance } from '../../../run/instance.js';
import { hashOf } from '../../../system/files.js';
import { newSeedPath } from '../../seeds.js';
import { dataPaths } from '../../../run/storage.js';
import { snapshotName } from './images.js';
import { type NewContainers, restore } from './restore.js';
import { stopCleanly } from './shutdown.js';
import type { ContainerRun } from '../container-run.js';
import type { Created } from '../launch.js';

/** Does what `Instance.saveSeed` says, for containers that were made for a snapshot. */
export async function saveSeed(
  run: ContainerRun,
  instance: Instance,
  containers: readonly Created[],
  images: readonly LocalImage[],
  startsAgain: boolean,
): Promise<string | undefined> {
  const connection = await run.connection();
  const path = newSeedPath(run);
  let obstacle = await stopCleanly(run, instance, containers, new AbortController().signal);
  for (const [index, { id, member }] of containers.entries()) {
    async function onState({ manifest, read }: SavedState): Promise<void> {
      writeFileSync(`${path}-${index}.json`, JSON.stringify(manifest));
      await pipeline(read(), createWriteStream(`${path}-${index}.tar`));
    }
    const request = { tag: '', labels: {}, paths: dataPaths(member, images[index]!), onState };
    obstacle ??= await connection.snapshot(id, { ...request, stateOnly: true });
  }
  if (startsAgain || obstacle) {
    for (const unit of instance.units) await unit.start!();
    await awaitReady(instance);
  }
  instance.seed = obstacle ? undefined : { path };
  return obstacle;
}

/** Starts a service's containers from a seed. */
export function startFromSeed(
  run: ContainerRun,
  start: NewContainers,
  path: string,
): Promise<Created[]> {
  const { node, images } = start;
  const sources = images.map(({ reference }, index) => {
    // Some states can only be restored through an image, which the teardown then removes.
    const snapshot = snapshotName(run, node, hashOf([path, run.id], 32), index);
    const undo = async (): Promise<void> => {
      const image = await (await run.connection()).inspectImage(snapshot.tag);
      if (image) await (await run.connection()).remove('image', image.id);
    };
    run.undoLog.add({ service: undefined, what: `remove the image ${snapshot.tag}`, undo });
    const manifest = JSON.parse(readFileSync(`${path}-${index}.json`, 'utf8')) as Json;
    const read = (): AsyncIterable<Buffer> => createReadStream(`${path}-${index}.tar`);
    return { image: reference, restore: { manifest, read, snapshot } };
  });
  return restore(run, start, sources);
}
