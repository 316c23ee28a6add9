import { failure } from '../../algebra/errors.js';
import type { Node } from '../../algebra/node.js';
import type { LocalImage } from '../containers/images.js';
import { type Adjust, type Created, instanceOf, launch } from '../containers/launch.js';
import type { MountRequest } from '../engine.js';
import type { HostPorts } from '../lifecycle/addresses.js';
import type { Instance } from '../lifecycle/instance.js';
import type { Run } from '../lifecycle/run.js';
import { cacheKey, dataPaths } from './key.js';
import { evict, findEntry, saveEntry } from './store.js';

/** A service to start from the cache. `adjust` and `onStarted` apply to the containers that stay. */
export interface Cached {
  readonly node: Node;
  readonly images: readonly LocalImage[];
  readonly taken: HostPorts;
  readonly adjust?: Adjust | undefined;
  readonly onStarted?: ((containers: readonly Created[]) => void) | undefined;
}

/** Starts a service from its cached state, or else the containers that will fill the cache. */
export async function startCached(run: Run, cached: Cached): Promise<Instance> {
  const { node, images, taken } = cached;
  const key = await cacheKey(run, node, images);
  const entry = await findEntry(run, node, key);
  if (entry) return restore(run, cached, entry);

  run.log.debug({ service: node.name }, 'filling the cache');
  const paths = node.members.map((member, index) => dataPaths(member, images[index]!));
  const containers = await launch(run, node, images, taken, (request, member) => {
    // A tmpfs is gone once its container has stopped, and only a stopped server's files are whole.
    const onDisk = (mount: MountRequest): MountRequest =>
      paths[node.members.indexOf(member)]!.includes(mount.to.replace(/(?<=.)\/+$/, ''))
        ? { type: 'volume', to: mount.to, readOnly: false }
        : mount;
    return { ...request, mounts: request.mounts.map(onDisk) };
  }).start();
  const filling = await instanceOf(run, node, containers, taken, {
    initialised: false,
    restored: false,
  });

  const next = async (): Promise<Instance> => {
    const saved = await run.progress(node.name).during('init', 'saving its state', async () => {
      for (const unit of [...filling.units].reverse()) await run.ledger.track(unit.stop!());
      await saveEntry(
        run,
        node,
        key,
        containers.map(({ id }, index) => ({ id, paths: paths[index]! })),
      );
      await Promise.all(containers.map(({ owned }) => owned.remove()));
      return findEntry(run, node, key);
    });
    if (!saved)
      throw failure(
        'ENGINE_ERROR',
        'Its cached state was removed as soon as it was saved. Try again.',
      );
    const [instance] = await Promise.all([
      restore(run, cached, saved),
      run.ledger.track(evict(run)),
    ]);
    return instance;
  };
  return { ...filling, next };
}

async function restore(run: Run, cached: Cached, entry: readonly string[]): Promise<Instance> {
  const { node, images, taken, adjust = (request) => request } = cached;
  run.log.debug({ service: node.name }, 'starting from cached state');
  const containers = await launch(run, node, images, taken, (request, member, blueprint) =>
    adjust(
      { ...request, image: entry[node.members.indexOf(member)]!, restore: true },
      member,
      blueprint,
    ),
  ).start();
  cached.onStarted?.(containers);
  return instanceOf(run, node, containers, taken, { initialised: true, restored: true });
}
