// A local server's data folder as one file of the cache: a line with a checksum, a line of JSON that
// lists the folder, and then the content of each file. Every later release must read each format.
import { createHash, randomBytes } from 'node:crypto';
import {
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { hashOf } from '../../system/files.js';
import { remembered } from '../../system/lazy.js';
import { currentOwnerInName, isDeadInName } from '../../system/processes/owner.js';
import { makeFolder, writePrivate } from './folder.js';
import { userCache } from './programs.js';

const HEAD = 'servicebox local data, format 1, sha1 ';
const KEPT_ENTRIES = 3;

/**
 * A file, or with a size of `null` a folder. Its bytes are the next ones, unless it says where they
 * are. Equal files share theirs, and zeros at a file's end are left out.
 */
type Entry = readonly [path: string, size: number | null, start?: number, length?: number];

/** What is saved beside the files. */
interface Listing {
  readonly secret: string;
  readonly entries: readonly Entry[];
}

const ZEROS = Buffer.alloc(8192);

function withoutFinalZeros(bytes: Buffer): Buffer {
  let end = bytes.length;
  while (end >= ZEROS.length && ZEROS.equals(bytes.subarray(end - ZEROS.length, end)))
    end -= ZEROS.length;
  return bytes.subarray(0, end);
}

/** The file of one entry, in a cache folder or else in the user's own cache. */
export const savedDataFile = (
  cacheDir: string | undefined,
  app: string,
  service: string,
  key: string,
): string =>
  join(cacheDir ?? userCache(), 'local', `${hashOf(app, 8)}-${hashOf(service, 8)}-${key}.data`);

/** The entries in the user's own cache, of an app or of all. */
export function savedDataOf(app: string | undefined): string[] {
  const folder = join(userCache(), 'local');
  return (existsSync(folder) ? readdirSync(folder) : [])
    .filter((name) => name.endsWith('.data') && (!app || name.startsWith(`${hashOf(app, 8)}-`)))
    .map((name) => join(folder, name));
}

/** The checksum finds damage, not forgery. */
const checksumOf = (parts: readonly Buffer[]): string =>
  parts.reduce((hash, part) => hash.update(part), createHash('sha1')).digest('hex');

/** Saves the data of a stopped server, in one step. Throws for what a copy would not bring back. */
export function saveData(file: string, data: string, secret: string): void {
  const entries: Entry[] = [];
  const contents: Buffer[] = [];
  const starts = new Map<string, number>();
  let end = 0;
  function addFile(path: string): void {
    const whole = readFileSync(join(data, path));
    const bytes = withoutFinalZeros(whole);
    const start = remembered(starts, createHash('sha256').update(bytes).digest('hex'), () => {
      contents.push(bytes);
      return (end += bytes.length) - bytes.length;
    });
    entries.push([path, whole.length, start, bytes.length]);
  }
  function add(folder: string): void {
    for (const name of readdirSync(join(data, folder)).sort()) {
      const path = folder ? `${folder}/${name}` : name;
      const info = lstatSync(join(data, path));
      if (!info.isDirectory() && !info.isFile()) throw new Error(`its data has the link ${path}`);
      if (info.isFile()) addFile(path);
      if (!info.isDirectory()) continue;
      entries.push([path, null]);
      add(path);
    }
  }
  add('');
  const parts = [
    Buffer.from(`${JSON.stringify({ secret, entries } satisfies Listing)}\n`),
    ...contents,
  ];
  if (parts.reduce((sum, { length }) => sum + length, 0) >= 2 ** 31 - 100)
    throw new Error('its data is larger than 2 GB');
  if (mkdirSync(dirname(file), { recursive: true, mode: 0o700 }))
    writeFileSync(join(dirname(file), '.gitignore'), '*\n');
  const draft = `${file}.${randomBytes(4).toString('hex')}.${currentOwnerInName()}.draft`;
  try {
    writeFileSync(draft, Buffer.concat([Buffer.from(`${HEAD}${checksumOf(parts)}\n`), ...parts]), {
      mode: 0o600,
    });
    renameSync(draft, file);
  } finally {
    rmSync(draft, { force: true });
  }
  evictBeside(file);
}

/** Keeps the newest entries of a service. Their names differ only after the last dash. */
function evictBeside(file: string): void {
  const [folder, service] = [dirname(file), basename(file).replace(/[^-]*$/, '')];
  const names = readdirSync(folder);
  const timeOf = (name: string): number =>
    statSync(join(folder, name), { throwIfNoEntry: false })?.mtimeMs ?? 0;
  const old = names
    .filter((name) => name.startsWith(service) && name.endsWith('.data'))
    .sort((a, b) => timeOf(b) - timeOf(a))
    .slice(KEPT_ENTRIES);
  const drafts = names.filter((name) => isDeadInName(/\.(\w+)\.draft$/.exec(name)?.[1]));
  for (const name of [...old, ...drafts]) rmSync(join(folder, name), { force: true });
}

/** Makes a data folder from a file, and returns its secret. Throws, and makes nothing, if the file is damaged. */
export function restoreData(file: string, data: string): string {
  const bytes = readFileSync(file);
  const start = bytes.indexOf('\n') + 1;
  if (bytes.toString('latin1', 0, start) !== `${HEAD}${checksumOf([bytes.subarray(start)])}\n`)
    throw new Error('It is damaged, or of a later format.');
  const first = bytes.indexOf('\n', start) + 1;
  const { secret, entries } = JSON.parse(bytes.toString('utf8', start, first)) as Listing;
  if (entries.some(([path]) => path.split(/[\\/]/).includes('..')))
    throw new Error('It names a file outside its folder.');
  makeFolder(data);
  let next = 0;
  for (const [path, size, at = next, length = size ?? 0] of entries) {
    next = at + length;
    if (size === null) makeFolder(`${data}/${path}`);
    else writePrivate(`${data}/${path}`, bytes.subarray(first + at, first + next), { size });
  }
  return secret;
}
