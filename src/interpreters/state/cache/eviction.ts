import { groupBy } from '../../../algebra/data.js';
import { wallTime } from '../../system/clock.js';
import { hashOf } from '../../system/files.js';
import type { CachePlace, Holding } from './entry.js';
import { entryFiles, type Folder } from './folder.js';
import { readRecord, RECORD } from './records.js';

const STATES_PER_SERVICE = 3;
const MAX_AGE = 30 * 24 * 3_600_000;
/** For this long, the process that filled an entry may be about to start from it. */
const GRACE = 600_000;

/** What eviction knows of an entry. */
export interface Usage {
  readonly id: string;
  readonly group: string;
  readonly usedAt: number;
  /** Equal for entries that can stand in for each other. `undefined`: it has no record here. */
  readonly state: string | undefined;
}

/** The ids of the entries to remove: all but the states that each service used last. */
export function chooseEvicted(usages: readonly Usage[], now: number): Set<string> {
  const evicted = new Set<string>();
  for (const group of groupBy(usages, (usage) => usage.group).values()) {
    const states = new Set<string>();
    for (const { id, usedAt, state } of group.sort((a, b) => b.usedAt - a.usedAt)) {
      const isSpare = state === undefined || states.has(state);
      if (isSpare && now - usedAt < GRACE) continue;
      const isWanted = !states.has(state ?? id) && states.size < STATES_PER_SERVICE;
      if (isWanted && now - usedAt < MAX_AGE) states.add(state ?? id);
      else evicted.add(id);
    }
  }
  return evicted;
}

/** Removes old entries from the folder and from a place. What is in use, or cannot be removed, stays. */
export async function evict(folder: Folder, place: CachePlace): Promise<void> {
  const elsewhere = await place.holdings().catch(() => []);
  const files = entryFiles(folder);
  const inFolder = files.map(({ id, group, name }): Holding => ({
    id,
    group,
    usedAt: folder.timeOf(name) ?? wallTime(),
    remove: async () => folder.remove(name),
  }));
  const holdings = [...inFolder, ...elsewhere];
  const usages = [...groupBy(holdings, ({ id }) => id)].map(([id, parts]): Usage => {
    const file = files.find((each) => each.id === id && each.part === RECORD);
    const record = file && readRecord(folder, file);
    return {
      id,
      group: parts[0]!.group,
      usedAt: (record && folder.timeOf(file.name)) ?? Math.max(...parts.map((each) => each.usedAt)),
      state: record && hashOf([file.key, record.reads, record.day]),
    };
  });
  const evicted = chooseEvicted(usages, wallTime());
  await Promise.allSettled(
    holdings.filter(({ id }) => evicted.has(id)).map((each) => each.remove()),
  );
}
