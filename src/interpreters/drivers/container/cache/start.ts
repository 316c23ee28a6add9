import { failure, isServiceboxError, messageOf } from '../../../../algebra/errors.js';
import type { Node } from '../../../../algebra/node.js';
import { isCopiedByFiles } from '../../../../algebra/server-copies.js';
import { identify } from '../../../state/identity/identify.js';
import type { ContainerRequest, LocalImage } from '../../../engines/engine.js';
import { type Adjust, type Created, instanceOf, launch } from '../launch.js';
import { LABEL } from '../../../engines/labels.js';
import type { HostPorts } from '../../../run/addresses.js';
import type { Instance } from '../../../run/instance.js';
import { progressOf } from '../../../run/progress.js';
import type { ContainerRun } from '../container-run.js';
import { removeVolumes } from '../resources.js';
import { awaitReady } from '../../../ready-checks/await.js';
import { fill } from './fill.js';
import { fileOf, isInFolder, openFile, removeDeadDrafts } from './folder.js';
import { cacheKey, keyInFormat1 } from './key.js';
import { logNotCached } from './obstacles.js';
import { mayHaveBeenKilled, stopListenersOf } from './shutdown.js';
import type { Entry } from './entry.js';
import { evict, findEntry, snapshotName } from './store.js';

/** A service to start with the cache. `adjust` applies to the containers that stay. */
export interface CachedStart {
  readonly node: Node;
  readonly images: readonly LocalImage[];
  readonly hostPorts: HostPorts;
  readonly adjust: Adjust;
}

/**
 * Starts a service's containers from cached state. `undefined`: they must start from nothing.
 * Whenever containers are given up on the way, their named volumes must go with them.
 */
export async function startCached(
  run: ContainerRun,
  start: CachedStart,
): Promise<Created[] | undefined> {
  const { node, images, hostPorts } = start;
  const entry = { run, node, key: cacheKey(run, node, await identify(run, node), images) };
  if (run.cacheDir !== undefined) await removeDeadDrafts(run.cacheDir);
  const inFolder = run.cacheDir !== undefined && (await isInFolder(entry));
  const wantsFile = run.cacheDir !== undefined && !inFolder;
  // Copies that are servers need the entry at once.
  const mayWait = canFillLater(node) && !isCopiedByFiles(node.definition);

  if (!wantsFile || mayWait) {
    const restored =
      (await fromEngine(entry, start)) ??
      (inFolder ? await fromFolder(entry, start) : undefined) ??
      // A file in the cache folder that could not be used must be written again.
      (inFolder ? undefined : await fromFormat1(entry, start));
    if (restored && wantsFile) fillLater(entry, images);
    if (restored) return restored;
  }
  if (mayWait) return void fillLater(entry, images);

  const obstacle = await fill(entry, images, hostPorts);
  await removeVolumes(run, node);
  if (obstacle) return void logNotCached(run, node, obstacle);
  const [restored] = await Promise.all([fromEngine(entry, start), run.undoLog.track(evict(run))]);
  if (restored) return restored;
  throw failure('ENGINE_ERROR', 'Its cached state was removed as soon as it was saved. Try again.');
}

/** True when a second instance, on no network of the run, can be given the same state. */
const canFillLater = ({ definition: { init }, dependencies, members, ports }: Node): boolean =>
  (init === undefined || init.repeatable === true) &&
  dependencies.length === 0 &&
  members.length === 1 &&
  members[0]!.definition.networks === undefined &&
  ports.every(({ fixed }) => fixed === undefined);

/** Has a second instance fill the cache, so that the tests need not wait for it. */
function fillLater(entry: Entry, images: readonly LocalImage[]): void {
  const { node } = entry;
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
  entry.run.background.add(async (signal) => {
    const quiet = progressOf({ ...entry.run.log, info() {} })(node.name);
    const run: ContainerRun = { ...entry.run, signal, progress: () => quiet };
    try {
      const obstacle = await fill({ ...entry, run }, images, new Map(), apart);
      if (obstacle) logNotCached(run, node, obstacle);
      else await evict(run);
    } catch (error) {
      if (!signal.aborted) run.log.warn({ service: node.name }, `not cached: ${messageOf(error)}`);
    }
  });
}

type Source = Pick<ContainerRequest, 'image' | 'restore'>;

/** Starts a service's containers from these states. */
export async function restore(
  run: ContainerRun,
  start: CachedStart,
  sources: readonly Source[],
): Promise<Created[]> {
  const { node, images, hostPorts, adjust } = start;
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

async function fromEngine(entry: Entry, start: CachedStart): Promise<Created[] | undefined> {
  const ids = await findEntry(entry);
  return (
    ids &&
    restore(
      entry.run,
      start,
      ids.map((image) => ({ image, restore: true })),
    )
  );
}

async function fromFolder(entry: Entry, start: CachedStart): Promise<Created[] | undefined> {
  const { run, node } = entry;
  const files = [];
  try {
    for (const index of node.members.keys()) files.push(await openFile(entry, index));
    if (new Set(files.map((file) => file.fill)).size > 1)
      throw new Error('Its parts do not belong together.');
    const sources = files.map(({ state }, index) => ({
      image: start.images[index]!.reference,
      restore: { ...state, snapshot: snapshotName(entry, index) },
    }));
    return await restore(run, start, sources);
  } catch (error) {
    run.signal.throwIfAborted();
    if (isServiceboxError(error) && error.code !== 'ENGINE_ERROR') throw error;
    const message = `not using the cache file ${fileOf(entry, 0)}. ${messageOf(error)}`;
    run.log.warn({ service: node.name }, message);
    await removeVolumes(run, node);
    return undefined;
  } finally {
    await Promise.all(files.map((file) => file.close()));
  }
}

async function fromFormat1(entry: Entry, start: CachedStart): Promise<Created[] | undefined> {
  const { run, node } = entry;
  const key = await keyInFormat1(run, node, await identify(run, node));
  const containers = key === undefined ? key : await fromEngine({ ...entry, key }, start);
  if (containers === undefined) return undefined;
  const state = { initialised: true, restored: true };
  const instance: Instance = await instanceOf(run, node, containers, start.hostPorts, state);
  const trust = async (): Promise<boolean> => {
    await awaitReady(instance, run.signal);
    const doubts = containers.map(async ({ member }, index) =>
      mayHaveBeenKilled(member, await stopListenersOf(instance.units[index]!, member, run.signal)),
    );
    return !(await Promise.all(doubts)).includes(true);
  };
  if (await run.progress(node.name).during('ready', 'waiting until it is ready', trust))
    return containers;
  await Promise.all(containers.map(({ owned }) => owned.remove()));
  await removeVolumes(run, node);
  return undefined;
}
