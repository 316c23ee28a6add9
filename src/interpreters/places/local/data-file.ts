// A local server's data folder as one file: a line with a checksum, a line of JSON that lists the
// folder, and then the content of each file.
import { createHash } from 'node:crypto';
import { existsSync, lstatSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { localServerOf } from '../../../algebra/local-node.js';
import type { Node } from '../../../algebra/node.js';
import type { Run } from '../../run/run.js';
import type { CachePlace, Entry } from '../../state/cache/entry.js';
import { filePath } from '../../state/cache/folder.js';
import { remembered } from '../../system/lazy.js';
import { makeFolder, writePrivate } from './folder.js';
import { findProgram } from './programs.js';

const HEAD = 'servicebox local data, sha1 ';

/**
 * A file, or with a size of `null` a folder. Its bytes are the next ones, unless it says where they
 * are. Equal files share theirs, and zeros at a file's end are left out.
 */
type Listed = readonly [path: string, size: number | null, start?: number, length?: number];

const ZEROS = Buffer.alloc(8192);

function withoutFinalZeros(bytes: Buffer): Buffer {
  let end = bytes.length;
  while (end >= ZEROS.length && ZEROS.equals(bytes.subarray(end - ZEROS.length, end)))
    end -= ZEROS.length;
  return bytes.subarray(0, end);
}

/** The file that holds the data of a cache entry. */
export const dataFile = (run: Run, entry: Entry): string => filePath(run, entry, 'data');

/** Local programs as a place of the cache. */
export async function localCache(run: Run, node: Node): Promise<CachePlace> {
  const server = localServerOf(node)!;
  const { path, version } = await findProgram(server, node.name);
  return {
    name: 'local',
    // Two builds of one version may differ in their extensions and collations.
    facts: [path, version, process.platform, process.arch, server.recipe ?? null],
    has: async (entry) => existsSync(dataFile(run, entry)),
    holdings: async () => [],
  };
}

/** The checksum finds damage, not forgery. */
const checksumOf = (parts: readonly Buffer[]): string =>
  parts.reduce((hash, part) => hash.update(part), createHash('sha1')).digest('hex');

/** Saves the data of a stopped server in a new file. Throws for what a copy would not bring back. */
export function saveData(file: string, data: string): void {
  const entries: Listed[] = [];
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
  const parts = [Buffer.from(`${JSON.stringify(entries)}\n`), ...contents];
  if (parts.reduce((sum, { length }) => sum + length, 0) >= 2 ** 31 - 100)
    throw new Error('its data is larger than 2 GB');
  const head = Buffer.from(`${HEAD}${checksumOf(parts)}\n`);
  writeFileSync(file, Buffer.concat([head, ...parts]), { mode: 0o600, flag: 'wx' });
}

/** Makes a data folder from a file. Throws, and makes nothing, if the file is damaged. */
export function restoreData(file: string, data: string): void {
  const bytes = readFileSync(file);
  const start = bytes.indexOf('\n') + 1;
  if (bytes.toString('latin1', 0, start) !== `${HEAD}${checksumOf([bytes.subarray(start)])}\n`)
    throw new Error('It is damaged.');
  const first = bytes.indexOf('\n', start) + 1;
  const entries = JSON.parse(bytes.toString('utf8', start, first)) as Listed[];
  if (entries.some(([path]) => path.split(/[\\/]/).includes('..')))
    throw new Error('It names a file outside its folder.');
  makeFolder(data);
  let next = 0;
  for (const [path, size, at = next, length = size ?? 0] of entries) {
    next = at + length;
    if (size === null) makeFolder(`${data}/${path}`);
    else writePrivate(`${data}/${path}`, bytes.subarray(first + at, first + next), { size });
  }
}
