// Starts a local server in a new folder: from saved data, or from nothing.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { sameData } from '../../../algebra/data.js';
import { messageOf } from '../../../algebra/errors.js';
import { localServerOf } from '../../../algebra/local-node.js';
import type { Site } from '../../../algebra/local-server.js';
import type { Node } from '../../../algebra/node.js';
import { withSecret } from '../../../algebra/secret.js';
import { isCopiedByFiles } from '../../../algebra/server-copies.js';
import { awaitReady } from '../../ready-checks/await.js';
import { type HostPorts, localView, takePorts } from '../../run/addresses.js';
import { initialise } from '../../run/init.js';
import type { Instance } from '../../run/instance.js';
import type { Run } from '../../run/run.js';
import { hashOf } from '../../system/files.js';
import { variablesInKey } from '../container/cache/key.js';
import { logNotCached } from '../container/cache/obstacles.js';
import type { ContainerRun } from '../container/container-run.js';
import { identify, identifyAgain } from '../../state/identity/identify.js';
import { LOOPBACK } from '../host/driver.js';
import { newSeedPath } from '../seeds.js';
import { makeFolder } from './folder.js';
import { findProgram, type Found } from './programs.js';
import { restoreData, saveData, savedDataFile } from './saved-data.js';
import { createData, type LocalUnit } from './unit.js';

/** Why a saved folder would not give what a start from nothing gives, if so. */
function obstacleToCache(node: Node): string | undefined {
  const { init } = node.definition;
  if (!init && !localServerOf(node)!.create) return 'it starts sooner from nothing';
  if (init && !init.key) return 'its init has no key';
  if (node.dependencies.length > 0) return 'its init may change the services that it depends on';
  return localServerOf(node)!.state === 'files' ? undefined : 'its state is not all in its files';
}

/** The file in which a service's data is cached, unless it is not to be. */
async function cacheFileOf(
  run: ContainerRun,
  node: Node,
  { path, version }: Found,
): Promise<string | undefined> {
  if (!run.cache || run.branch) return undefined;
  const obstacle = obstacleToCache(node);
  if (obstacle) return void logNotCached(run, node, obstacle);
  const { fields } = (await identify(run, node)).identity;
  // Two builds of one version may differ in their extensions and collations.
  const key = hashOf(
    [fields, path, version, process.platform, process.arch, variablesInKey(run, node)],
    32,
  );
  return savedDataFile(run.cacheDir, run.app, node.name, key);
}

/** Makes a data folder from a cache file, and returns its secret. A damaged file is a miss. */
function restore({ log }: Run, { name }: Node, file: string, data: string): string | undefined {
  try {
    return existsSync(file) ? restoreData(file, data) : undefined;
  } catch (error) {
    log.warn({ service: name }, `not using the cache file ${file}. ${messageOf(error)}`);
    return undefined;
  }
}

/** Stops a server, saves its data in a file, and starts it again. Says why it saved nothing, if so. */
async function save(
  unit: LocalUnit,
  { folder, secret }: Site,
  file: string,
  signal = new AbortController().signal,
): Promise<string | undefined> {
  let obstacle: string | undefined;
  await unit.stop();
  try {
    if ((await unit.wait(signal)).exitCode !== 0) throw new Error('it did not shut down cleanly');
    saveData(file, join(folder, 'data'), secret);
  } catch (error) {
    obstacle = messageOf(error);
  }
  signal.throwIfAborted();
  await unit.start();
  return obstacle;
}

/** Runs `init`, and then saves the server's data in the cache. Resolves with whether it could. */
async function fill(
  run: ContainerRun,
  instance: Instance,
  site: Site,
  file: string,
): Promise<boolean> {
  const { node, units } = instance;
  const progress = run.progress(node.name);
  await progress.during('ready', 'waiting until it is ready', () =>
    awaitReady(instance, run.signal, progress.detail),
  );
  await progress.during('init', 'running init', () => initialise(run, instance));
  const obstacle = await progress.during('init', 'saving its state', async () => {
    const [before, after] = await Promise.all([identify(run, node), identifyAgain(run, node)]);
    if (instance.templateFailure) return 'its isolate.prepare failed';
    if (!sameData(before.identity.fields, after.identity.fields))
      return 'its files changed while its init ran';
    return run.undoLog.track(save(units[0] as LocalUnit, site, file, run.signal));
  });
  if (obstacle) logNotCached(run, node, obstacle);
  return obstacle === undefined;
}

/** The instance of a local server that has started. */
export function localInstance(
  run: Run,
  node: Node,
  site: Site,
  unit: LocalUnit,
  initialised: boolean,
): Instance {
  return {
    node: withSecret(node, site.secret),
    view: localView(node, site),
    units: [unit],
    guard: run.guard,
    initialised,
    losesInit: localServerOf(node)!.state === 'memory',
    dataId: site.folder,
  };
}

/** Makes `folder` and starts a server there. The caller removes the folder, and stops the unit that it gave. */
export async function startNew(
  run: ContainerRun,
  node: Node,
  folder: string,
  hostPorts: HostPorts,
  unitAt: (site: Site) => LocalUnit,
): Promise<Instance> {
  const { name: service } = node;
  const [server, data] = [localServerOf(node)!, join(folder, 'data')];
  const found = await findProgram(server, service);
  run.log.info({ service }, `using ${server.program.name} ${found.version} from ${found.path}`);
  const seed = run.branch?.starts.get(service);
  const file =
    typeof seed === 'object' && 'path' in seed ? seed.path : await cacheFileOf(run, node, found);
  await takePorts(run, node.ports, hostPorts, () => LOOPBACK);

  async function launch(): Promise<[Site, LocalUnit]> {
    run.signal.throwIfAborted();
    makeFolder(folder);
    // A worker's server must start from the saved files, which may hold more than `init` gives.
    const saved = file && (run.branch ? restoreData(file, data) : restore(run, node, file, data));
    const [port] = hostPorts.values();
    const secret = saved ?? (await run.newSecret(node));
    const site = { program: found.path, folder, port: port!, secret, isNew: saved === undefined };
    const unit = unitAt(site);
    if (site.isNew) await createData(run, node, site);
    run.signal.throwIfAborted();
    await unit.start();
    return [site, unit];
  }
  const [site, unit] = await run
    .progress(service)
    .during('start', 'starting', () => run.undoLog.track(launch()));
  async function saveSeed(): Promise<string | undefined> {
    const path = newSeedPath(run);
    const obstacle = await save(unit, site, path);
    await awaitReady(instance);
    instance.seed = obstacle ? undefined : { path };
    return obstacle;
  }
  const seedsCopies = !run.branch && isCopiedByFiles(node.definition);
  const instance: Instance = {
    ...localInstance(run, node, site, unit, file !== undefined),
    saveSeed: seedsCopies ? saveSeed : undefined,
  };
  const isSaved = file !== undefined && (!site.isNew || (await fill(run, instance, site, file)));
  if (seedsCopies && isSaved) instance.seed = { path: file };
  return instance;
}
