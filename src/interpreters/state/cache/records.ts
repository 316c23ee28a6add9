import { isPlainObject } from '../../../algebra/data.js';
import type { Run } from '../../run/run.js';
import { wallTime } from '../../system/clock.js';
import { currentOwnerInName, isDeadInName } from '../../system/processes/owner.js';
import { attempt } from '../../system/processes/table.js';
import { CACHE_FORMAT, type Entry } from './entry.js';
import {
  entryFiles,
  fileName,
  type Folder,
  folderInMemory,
  folderOnDisk,
  folderPath,
} from './folder.js';
import type { Read } from './reads/observe.js';

/** The rest of an entry's key, which only its fill could learn, and the secret of its state. */
export interface EntryRecord {
  readonly format: typeof CACHE_FORMAT;
  readonly secret: string;
  readonly reads: readonly Read[];
  /** The day of the fill, if a step can have read the clock. */
  readonly day: string | undefined;
}

/** The part in the name of a record. */
export const RECORD = 'json';

const inMemory = new WeakMap<object, Folder>();

/** The folder that has a run's records. */
export async function openFolder(run: Run): Promise<Folder> {
  const isSimulated = run.engine.kind === 'memory' && run.cacheDir === undefined;
  if (!isSimulated) return folderOnDisk(folderPath(run.cacheDir));
  const { simulation = run.engine } = (await run.connection()).info;
  if (!inMemory.has(simulation)) inMemory.set(simulation, folderInMemory());
  return inMemory.get(simulation)!;
}

/** An entry's record, unless it is missing, damaged or of another format. */
export function readRecord(folder: Folder, entry: Entry): EntryRecord | undefined {
  const record = attempt((): unknown => JSON.parse(folder.read(fileName(entry, RECORD)) ?? ''));
  const isValid =
    isPlainObject(record) &&
    record.format === CACHE_FORMAT &&
    typeof record.secret === 'string' &&
    Array.isArray(record.reads) &&
    record.reads.every((read) => isPlainObject(read) && typeof read.path === 'string');
  return isValid ? (record as unknown as EntryRecord) : undefined;
}

const draftName = (entry: Entry): string => fileName(entry, `${currentOwnerInName()}.draft`);

/** Writes a record that does not count yet. It says whose the entry's other files are. */
export const draftRecord = (folder: Folder, entry: Entry, record: EntryRecord): void =>
  folder.write(draftName(entry), JSON.stringify(record));

/** Makes a drafted entry count, in one step. */
export function commitRecord(folder: Folder, entry: Entry): void {
  folder.rename(draftName(entry), fileName(entry, RECORD));
  noteUse(folder, entry);
}

/** A record's time is that of its entry's last use. */
export const noteUse = (folder: Folder, entry: Entry): void =>
  folder.touch(fileName(entry, RECORD), wallTime());

/** Removes all files of an entry. */
export function removeFiles(folder: Folder, { id }: Entry): void {
  for (const file of entryFiles(folder)) if (file.id === id) folder.remove(file.name);
}

/** Removes the files of the fills that were killed. */
export function removeDeadDrafts(folder: Folder): void {
  for (const file of entryFiles(folder))
    if (isDeadInName(/^(\w+)\.draft$/.exec(file.part)?.[1])) removeFiles(folder, file);
}
