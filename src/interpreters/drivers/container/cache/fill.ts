import { sameData } from '../../../../algebra/data.js';
import type { Node } from '../../../../algebra/node.js';
import { identify, identifyAgain } from '../../../state/identity/identify.js';
import type { LocalImage } from '../../../engines/engine.js';
import { type Adjust, type Created, instanceOf, launch } from '../launch.js';
import type { HostPorts } from '../../../run/addresses.js';
import { initialise } from '../../../run/init.js';
import type { Instance } from '../../../run/instance.js';
import type { ContainerRun } from '../container-run.js';
import { awaitReady } from '../../../ready-checks/await.js';
import { dataPaths } from './obstacles.js';
import { engineFilesOf, stopListenersOf, uncleanStop } from './shutdown.js';
import type { Entry } from './entry.js';
import { saveEntry } from './store.js';

/**
 * Starts a service from nothing, runs `init`, stops it and keeps its state. Resolves with the reason
 * if that state would not be exact. Its containers are gone afterwards.
 */
export async function fill(
  entry: Entry,
  images: readonly LocalImage[],
  hostPorts: HostPorts,
  adjust: Adjust = (request) => request,
): Promise<string | undefined> {
  const { run, node } = entry;
  const progress = run.progress(node.name);
  run.log.debug({ service: node.name }, 'filling the cache');
  const containers = await launch(run, node, images, hostPorts, (request, ...rest) =>
    adjust({ ...request, forSnapshot: true }, ...rest),
  ).start();
  const instance = await instanceOf(run, node, containers, hostPorts, {
    initialised: false,
    restored: false,
  });
  await progress.during('ready', 'waiting until it is ready', () =>
    awaitReady(instance, run.signal, progress.detail),
  );
  const engineFiles = (): Promise<unknown> =>
    Promise.all(instance.units.map((unit) => engineFilesOf(unit, run.signal)));
  const before = await engineFiles();
  await progress.during('init', 'running init', () => initialise(run, instance));

  return progress.during('init', 'saving its state', async () => {
    const obstacle =
      (await obstacleAfterInit(run, node, instance, sameData(before, await engineFiles()))) ??
      (await stopCleanly(run, instance, containers)) ??
      (await saveEntry(
        entry,
        containers.map(({ id, member }, index) => ({
          id,
          paths: dataPaths(member, images[index]!),
        })),
      ));
    await Promise.all(containers.map(({ owned }) => owned.remove()));
    return obstacle;
  });
}

async function obstacleAfterInit(
  run: ContainerRun,
  node: Node,
  { templateFailure }: Instance,
  sameEngineFiles: boolean,
): Promise<string | undefined> {
  if (templateFailure) return 'its isolate.prepare failed. If you take no copies, turn isolate off';
  if (!sameEngineFiles) return 'its init changes /etc/hosts or /etc/resolv.conf';
  const [before, after] = await Promise.all([identify(run, node), identifyAgain(run, node)]);
  return sameData(before.identity.fields, after.identity.fields)
    ? undefined
    : 'its spec or its files changed while its init ran';
}

/** Stops a service's containers. Resolves with the reason if their files may not be whole. */
export async function stopCleanly(
  run: ContainerRun,
  { units }: Instance,
  containers: readonly Created[],
  signal = run.signal,
): Promise<string | undefined> {
  const connection = await run.connection();
  for (const [index, { id, member }] of [...containers.entries()].reverse()) {
    const listeners = await stopListenersOf(units[index]!, member, signal);
    await run.undoLog.track(units[index]!.stop!());
    const exit = (await connection.inspect(id))?.exit;
    const obstacle = exit ? uncleanStop(exit, listeners) : 'it did not stay stopped';
    if (obstacle) return obstacle;
  }
  return undefined;
}
