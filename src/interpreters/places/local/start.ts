// Starts a local server in a new folder: from saved data, or from nothing.
import { join } from 'node:path';
import { messageOf } from '../../../algebra/errors.js';
import { hasUncachedSteps } from '../../../algebra/init-parts.js';
import { localServerOf } from '../../../algebra/local-node.js';
import type { Site } from '../../../algebra/local-server.js';
import type { Node } from '../../../algebra/node.js';
import { withSecret } from '../../../algebra/secret.js';
import { isCopiedByFiles } from '../../../algebra/server-copies.js';
import { awaitReady } from '../../ready-checks/await.js';
import { type HostPorts, localView, sitePorts, takePorts } from '../../run/addresses.js';
import type { Instance } from '../../run/instance.js';
import type { Run } from '../../run/run.js';
import { fill } from '../../state/cache/fill.js';
import { type CachePlan, discardEntry } from '../../state/cache/plan.js';
import { cachePlanOf } from '../cache.js';
import { LOOPBACK } from '../host/driver.js';
import { newSeedPath } from '../seeds.js';
import { dataFile, restoreData, saveData } from './data-file.js';
import { makeFolder, removeFolder } from './folder.js';
import { findProgram } from './programs.js';
import { createData, type LocalUnit } from './unit.js';

/** Makes a data folder from a hit. A damaged file turns it into a miss. */
async function restoreHit(
  run: Run,
  { name }: Node,
  plan: CachePlan,
  data: string,
): Promise<CachePlan> {
  const file = dataFile(run, plan.entry);
  try {
    restoreData(file, data);
    return plan;
  } catch (error) {
    run.log.warn({ service: name }, `not using the cache file ${file}. ${messageOf(error)}`);
    await removeFolder(data);
    return discardEntry(plan);
  }
}

/** Stops a server, and saves its data in a file. Says why it saved nothing, if so. */
async function save(
  unit: LocalUnit,
  { folder }: Site,
  file: string,
  startsAgain: boolean,
  signal = new AbortController().signal,
): Promise<string | undefined> {
  let obstacle: string | undefined;
  await unit.stop();
  try {
    if ((await unit.wait(signal)).exitCode !== 0) throw new Error('it did not shut down cleanly');
    saveData(file, join(folder, 'data'));
  } catch (error) {
    obstacle = messageOf(error);
  }
  signal.throwIfAborted();
  if (startsAgain || obstacle) await unit.start();
  return obstacle;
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
  run: Run,
  node: Node,
  folder: string,
  hostPorts: HostPorts,
  unitAt: (site: Site) => LocalUnit,
): Promise<Instance> {
  const { name: service } = node;
  const progress = run.progress(service);
  const server = localServerOf(node)!;
  const data = join(folder, 'data');
  const found = await findProgram(server, service);
  run.log.info({ service }, `using ${server.program.name} ${found.version} from ${found.path}`);
  const start = run.branch?.starts.get(service);
  const seed = typeof start === 'object' && 'path' in start ? start.path : undefined;
  let plan = await cachePlanOf(run, node);
  const secret = await run.newSecret(node);
  await takePorts(run, node.ports, hostPorts, () => LOOPBACK);

  async function launch(): Promise<[Site, LocalUnit]> {
    run.signal.throwIfAborted();
    makeFolder(folder);
    if (seed) restoreData(seed, data);
    if (plan?.isHit) plan = await restoreHit(run, node, plan, data);
    const site = {
      program: found.path,
      folder,
      ...sitePorts(node, hostPorts),
      secret,
      isNew: !seed && !plan?.isHit,
    };
    const unit = unitAt(site);
    if (site.isNew) await createData(run, node, site);
    run.signal.throwIfAborted();
    await unit.start();
    return [site, unit];
  }
  const [site, unit] = await progress.during('start', 'starting', () =>
    run.undoLog.track(launch()),
  );
  async function saveSeed({ startsAgain }: { startsAgain: boolean }): Promise<string | undefined> {
    const path = newSeedPath(run);
    const obstacle = await save(unit, site, path, startsAgain);
    if (startsAgain || obstacle) await awaitReady(instance);
    instance.seed = obstacle ? undefined : { path };
    return obstacle;
  }
  const seedsCopies = !run.branch && isCopiedByFiles(node.definition);
  const lacksSteps = plan !== undefined && hasUncachedSteps(node.definition);
  const instance: Instance = {
    ...localInstance(run, node, site, unit, (seed ?? plan) !== undefined && !lacksSteps),
    hasCachedSteps: lacksSteps,
    saveSeed: seedsCopies ? saveSeed : undefined,
  };
  if (plan === undefined) return instance;

  let isSaved = plan.isHit;
  const file = dataFile(run, plan.entry);
  if (!isSaved) {
    await progress.during('ready', 'waiting until it is ready', () =>
      awaitReady(instance, run.signal, progress.detail),
    );
    isSaved = await fill(run, instance, plan, () =>
      run.undoLog.track(save(unit, site, file, true, run.signal)),
    );
  }
  if (seedsCopies && isSaved && !lacksSteps) instance.seed = { cacheDir: run.cacheDir };
  return instance;
}
