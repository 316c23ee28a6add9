import { allDependencies, type Node } from '../../../algebra/node.js';
import { STAND_IN_SECRET } from '../../../algebra/secret.js';
import type { Run } from '../../run/run.js';
import { randomSecret } from '../secret.js';
import { type CachePlace, type Entry, groupName, newEntry } from './entry.js';
import { entryFiles, type Folder } from './folder.js';
import { cacheKey, today } from './key.js';
import { findObstacle, logNotCached } from './obstacles.js';
import { isUnchanged } from './reads/observe.js';
import {
  noteUse,
  openFolder,
  readRecord,
  RECORD,
  removeDeadDrafts,
  removeFiles,
} from './records.js';

/** How the cache serves one service: with an entry to restore, or with one to fill. */
export interface CachePlan {
  readonly folder: Folder;
  readonly place: CachePlace;
  readonly entry: Entry;
  readonly isHit: boolean;
  readonly secret: string;
}

/** What planning asks about any service of the run. */
export interface Planner {
  place(node: Node): Promise<CachePlace>;
  plan(node: Node): Promise<CachePlan | undefined>;
}

/** True for a service whose identity does not say all about its state. */
const hasHiddenState = (node: Node): boolean =>
  node.definition.init?.parts !== undefined || randomSecret(node) !== STAND_IN_SECRET;

/** Looks a service up in the cache. `undefined`: it cannot be cached, and the log says why. */
export async function planCache(
  run: Run,
  node: Node,
  planner: Planner,
): Promise<CachePlan | undefined> {
  const obstacle = await findObstacle(run, node);
  if (obstacle) return void logNotCached(run, node, obstacle);
  // Its files may hold a dependency's password, or what it read there.
  const below = allDependencies(node, (name) => run.graph.nodes.get(name)!);
  const states: string[] = [];
  for (const dependency of below.map((name) => run.graph.nodes.get(name)!).filter(hasHiddenState)) {
    const plan = run.reuse ? undefined : await planner.plan(dependency);
    if (!plan)
      return void logNotCached(
        run,
        node,
        `"${dependency.name}", on which it depends, may not come from the cache`,
      );
    states.push(plan.entry.id);
  }

  const place = await planner.place(node);
  const group = groupName(run.app, node.name, place.name);
  const key = await cacheKey(run, node, [place.facts, states]);
  const folder = await openFolder(run);
  removeDeadDrafts(folder);
  // A worker's server has the password of the one that all share.
  const required = run.branch?.shared.get(node.name)!.node.secret;
  const candidates = entryFiles(folder)
    .filter((file) => file.group === group && file.key === key && file.part === RECORD)
    .sort((a, b) => (folder.timeOf(b.name) ?? 0) - (folder.timeOf(a.name) ?? 0));
  for (const entry of candidates) {
    const record = readRecord(folder, entry);
    if (!record || record.secret !== (required ?? record.secret)) continue;
    if (record.day !== undefined && record.day !== today()) continue;
    const changed = record.reads.find((read) => !isUnchanged(read));
    if (changed)
      run.log.debug({ service: node.name }, `${changed.path} differs from a cached state's`);
    if (changed || !(await place.has(entry))) continue;
    noteUse(folder, entry);
    return { folder, place, entry, isHit: true, secret: record.secret };
  }
  const entry = newEntry({ group, key });
  return { folder, place, entry, isHit: false, secret: required ?? randomSecret(node) };
}

/** Gives up an entry that could not be restored, and plans another in its stead. */
export function discardEntry(plan: CachePlan): CachePlan {
  removeFiles(plan.folder, plan.entry);
  return { ...plan, entry: newEntry(plan.entry), isHit: false };
}
