import { sameData } from '../../../../algebra/data.js';
import { messageOf } from '../../../../algebra/errors.js';
import { cachedInitOf } from '../../../../algebra/init-parts.js';
import type { Node } from '../../../../algebra/node.js';
import { LABEL } from '../../../engines/labels.js';
import type { SavedState } from '../../../engines/saved-state.js';
import { awaitReady } from '../../../ready-checks/await.js';
import { createProgress } from '../../../run/progress.js';
import { dataPaths } from '../../../run/storage.js';
import { fill, warnUnwritable } from '../../../state/cache/fill.js';
import type { CachePlan } from '../../../state/cache/plan.js';
import type { ContainerRun } from '../container-run.js';
import { type Adjust, buildInstance, launch } from '../launch.js';
import { writeStateFile } from './file.js';
import { snapshotName, stateFile } from './images.js';
import type { NewContainers } from './restore.js';
import { listEngineFiles, stopCleanly } from './shutdown.js';

/** Fills an entry from new containers, which are gone afterwards. Resolves with whether it could. */
export async function fillFromContainers(
  run: ContainerRun,
  { node, images, hostPorts, adjust }: NewContainers,
  plan: CachePlan,
): Promise<boolean> {
  const progress = run.progress(node.name);
  run.log.debug({ service: node.name }, 'filling the cache');
  const containers = await launch(run, node, images, hostPorts, (request, ...rest) =>
    adjust({ ...request, forSnapshot: true }, ...rest),
  ).start();
  const instance = await buildInstance(run, node, containers, hostPorts, {
    initialised: false,
    restored: false,
  });
  await progress.during('ready', 'waiting until it is ready', () =>
    awaitReady(instance, run.signal, progress.detail),
  );
  const engineFiles = (): Promise<unknown> =>
    Promise.all(instance.units.map((unit) => listEngineFiles(unit, run.signal)));
  const before = await engineFiles();

  async function save(): Promise<string | undefined> {
    if (!sameData(before, await engineFiles()))
      return 'its init changes /etc/hosts or /etc/resolv.conf';
    const connection = await run.connection();
    let obstacle = await stopCleanly(run, instance, containers);
    for (const [index, { id, member }] of containers.entries()) {
      run.signal.throwIfAborted();
      const onState = async (state: SavedState): Promise<void> => {
        if (run.cacheDir === undefined) return;
        await writeStateFile(stateFile(run, plan.entry, index), state).catch((error: unknown) =>
          warnUnwritable(run, node.name, error),
        );
      };
      const name = snapshotName(run, node, plan.entry.id, index);
      const paths = dataPaths(member, images[index]!);
      obstacle ??= await run.undoLog.track(connection.snapshot(id, { ...name, paths, onState }));
    }
    return obstacle;
  }
  const isSaved = await fill(run, instance, plan, save);
  await Promise.all(containers.map(({ owned }) => owned.remove()));
  return isSaved;
}

/** True when a second instance, on no network of the run, can be given the same state. */
export const canFillLater = ({ definition, dependencies, members, ports }: Node): boolean =>
  (cachedInitOf(definition)?.isRepeatable ?? true) &&
  dependencies.length === 0 &&
  members.length === 1 &&
  members[0]!.definition.networks === undefined &&
  ports.every(({ fixed }) => fixed === undefined);

const apart: Adjust = (request) => ({
  ...request,
  name: `${request.name}.cache`,
  // Without an alias, this container is not listed as one of the service's own.
  labels: { ...request.labels, [LABEL.alias]: '' },
  networks: [],
  mounts: request.mounts.map((each) =>
    each.type === 'volume' ? { ...each, name: undefined } : each,
  ),
});

/** Has a second instance fill an entry, so that the tests need not wait for it. */
export function fillLater(
  parent: ContainerRun,
  { node, images }: NewContainers,
  plan: CachePlan,
): void {
  parent.background.add(async (signal) => {
    const quiet = createProgress({ ...parent.log, info() {} })(node.name);
    const run: ContainerRun = { ...parent, signal, progress: () => quiet };
    try {
      await fillFromContainers(run, { node, images, hostPorts: new Map(), adjust: apart }, plan);
    } catch (error) {
      if (!signal.aborted) run.log.warn({ service: node.name }, `not cached: ${messageOf(error)}`);
    }
  });
}
