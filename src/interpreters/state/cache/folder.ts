// The cache's folder. The name of each file of an entry is `<group>.<key>.<id>.<part>`. The part is
// `json` for its record, `<owner>.draft` for a record whose state is still being saved, and else the place's.
import {
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import type { Settings } from '../../run/run.js';
import { userCache } from '../../system/files.js';
import { attempt } from '../../system/processes/table.js';
import { appPrefix, type Entry } from './entry.js';

/** The files of a folder, by name. */
export interface Folder {
  list(): string[];
  read(name: string): string | undefined;
  write(name: string, text: string): void;
  rename(from: string, to: string): void;
  /** When it was last written or touched, in milliseconds since 1970. */
  timeOf(name: string): number | undefined;
  touch(name: string, time: number): void;
  remove(name: string): void;
}

/** A file of an entry. */
export interface EntryFile extends Entry {
  readonly name: string;
  readonly part: string;
}

const NAME = /^([0-9a-f]{8}-[0-9a-f]{8})\.([0-9a-f]{32})\.([0-9a-f]{32})\.(.+)$/;

/** The name of one of an entry's files. */
export const fileName = ({ group, key, id }: Entry, part: string): string =>
  [group, key, id, part].join('.');

/** The folder that the runner names, or else the user's own. */
export const folderPath = (cacheDir: string | undefined): string =>
  cacheDir ?? join(userCache(), 'states');

/** Where a place keeps a part of an entry. */
export const filePath = (
  { cacheDir }: Pick<Settings, 'cacheDir'>,
  entry: Entry,
  part: string,
): string => join(folderPath(cacheDir), fileName(entry, part));

/** The files of all entries. Whatever else is in the folder is not ours. */
export const entryFiles = (folder: Folder): EntryFile[] =>
  folder.list().flatMap((name) => {
    const [, group, key, id, part] = NAME.exec(name) ?? [];
    return group && key && id && part ? { name, group, key, id, part } : [];
  });

/** The paths of the files in the user's own cache, of an app or of all. */
export function userCacheFiles(app: string | undefined): string[] {
  const path = folderPath(undefined);
  return entryFiles(folderOnDisk(path))
    .filter(({ group }) => app === undefined || group.startsWith(appPrefix(app)))
    .map(({ name }) => join(path, name));
}

/** A folder that is made with its first file. Only this user can read what is written. */
export const folderOnDisk = (path: string): Folder => ({
  list: () => attempt(() => readdirSync(path)) ?? [],
  // Reading a named pipe would wait for a writer.
  read: (name) =>
    attempt(() =>
      statSync(join(path, name)).isFile() ? readFileSync(join(path, name), 'utf8') : undefined,
    ),
  write(name, text) {
    if (mkdirSync(path, { recursive: true, mode: 0o700 }))
      writeFileSync(join(path, '.gitignore'), '*\n');
    writeFileSync(join(path, name), text, { mode: 0o600, flag: 'wx' });
  },
  rename: (from, to) => renameSync(join(path, from), join(path, to)),
  timeOf: (name) => attempt(() => statSync(join(path, name)).mtimeMs),
  // A folder that cannot be changed still gives hits.
  touch: (name, time) => attempt(() => utimesSync(join(path, name), time / 1000, time / 1000)),
  remove: (name) => attempt(() => rmSync(join(path, name), { force: true })),
});

/** For an engine whose states end with this process. */
export function folderInMemory(): Folder {
  const texts = new Map<string, string>();
  const times = new Map<string, number>();
  return {
    list: () => [...texts.keys()],
    read: (name) => texts.get(name),
    write: (name, text) => void texts.set(name, text),
    rename(from, to) {
      texts.set(to, texts.get(from)!);
      texts.delete(from);
    },
    timeOf: (name) => times.get(name),
    touch: (name, time) => void times.set(name, time),
    remove: (name) => void texts.delete(name),
  };
}
