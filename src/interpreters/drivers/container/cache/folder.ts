import { createHash, randomBytes } from 'node:crypto';
import { constants } from 'node:fs';
import {
  type FileHandle,
  lstat,
  mkdir,
  open,
  readdir,
  rename,
  rm,
  writeFile,
} from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import zlib from 'node:zlib';
import { isPlainObject, type Json } from '../../../../algebra/data.js';
import { wallTime } from '../../../system/clock.js';
import { slug } from '../resources.js';
import { hashOf } from '../../../system/files.js';
import { bytesIn, inLargePieces, writeAll } from '../../../system/open-files.js';
import { currentOwnerInName, isDeadInName } from '../../../system/processes/owner.js';
import type { SavedState } from '../../../engines/saved-state.js';
import type { Entry } from './entry.js';

// The folder has one file for each container of an entry. A file of format 1 holds, in this order:
//   the line "servicebox cache 1"
//   blocks, each a 32-bit big-endian length and that many bytes of raw deflate data
//   the SHA-256 of all that came before
// The first block is the header, as JSON. The others are the engine's saved state.

const FIRST_LINE = Buffer.from('servicebox cache 1\n');
const DIGEST_BYTES = 32;
/** No block is larger, packed or unpacked, which bounds what a foreign file can make us hold. */
const LARGEST_BLOCK = 8 << 20;
const FILES_PER_CONTAINER = 3;
/** A draft that is this old was left by a process that died, whatever machine it ran on. */
const DRAFT_AGE = 3_600_000;

interface Header {
  readonly key: string;
  readonly index: number;
  /** The run that wrote the file. All files of one entry must come from the same run. */
  readonly fill: string;
  readonly manifest: Json;
}

const prefixOf = ({ run, node }: Entry, index: number): string =>
  `${slug(run.app)}.${slug(node.name)}.${hashOf([run.app, node.name, index], 8)}.`;

/** The path of the file for one of an entry's containers. */
export const fileOf = (entry: Entry, index: number): string =>
  join(entry.run.cacheDir!, `${prefixOf(entry, index)}${entry.key}.servicebox`);

/** True when the folder has something under the name of the entry's first file, which is written last. */
export const isInFolder = (entry: Entry): Promise<boolean> =>
  lstat(fileOf(entry, 0)).then(Boolean, () => false);

/** Keeps one container's state in a file that appears in one step, and removes older ones. */
export async function writeEntryFile(
  entry: Entry,
  index: number,
  state: SavedState,
): Promise<void> {
  const path = fileOf(entry, index);
  const folder = dirname(path);
  if (await mkdir(folder, { recursive: true })) await writeFile(join(folder, '.gitignore'), '*\n');
  const header: Header = { key: entry.key, index, fill: entry.run.id, manifest: state.manifest };
  const draft = `${path}.${randomBytes(6).toString('hex')}.${currentOwnerInName()}.draft`;
  try {
    const file = await open(draft, 'wx', 0o644);
    await writeAll(file, encode(header, state)).finally(() => file.close());
    await rename(draft, path);
  } finally {
    await rm(draft, { force: true });
  }
  await removeOldFiles(folder, prefixOf(entry, index), path);
}

async function* encode(header: Header, state: SavedState): AsyncIterable<Buffer> {
  const digest = createHash('sha256').update(FIRST_LINE);
  const block = async (bytes: Buffer): Promise<Buffer> => {
    const packed = await promisify(zlib.deflateRaw)(bytes, { level: 3, chunkSize: 1 << 20 });
    const whole = Buffer.concat([Buffer.alloc(4), packed]);
    whole.writeUInt32BE(packed.length);
    digest.update(whole);
    return whole;
  };
  yield FIRST_LINE;
  yield await block(Buffer.from(JSON.stringify(header)));
  for await (const piece of inLargePieces(state.read())) yield await block(piece);
  yield digest.digest();
}

async function removeOldFiles(folder: string, prefix: string, newest: string): Promise<void> {
  const files = [];
  for (const name of await readdir(folder)) {
    const [, draft] = /^[0-9a-f]{32}\.servicebox(\.[0-9a-f]{12}(?:\.\w+)?\.draft)?$/.exec(
      name.slice(prefix.length),
    ) ?? [null, null];
    const path = join(folder, name);
    const info =
      name.startsWith(prefix) && draft !== null && (await lstat(path).catch(() => false as const));
    if (info && info.isFile() && path !== newest) files.push({ path, draft, time: info.mtimeMs });
  }
  const whole = files.filter(({ draft }) => !draft).sort((a, b) => b.time - a.time);
  const abandoned = files.filter(({ draft, time }) => draft && wallTime() - time > DRAFT_AGE);
  for (const { path } of [...whole.slice(FILES_PER_CONTAINER - 1), ...abandoned])
    await rm(path, { force: true });
}

/** Removes the drafts of processes that were killed while they wrote. It never rejects. */
export async function removeDeadDrafts(folder: string): Promise<void> {
  for (const name of await readdir(folder).catch(() => [])) {
    const owner = /\.servicebox\.[0-9a-f]{12}\.(\w+)\.draft$/.exec(name)?.[1];
    if (isDeadInName(owner)) await rm(join(folder, name), { force: true }).catch(() => {});
  }
}

/** A checked file, open for reading. */
export interface EntryFile {
  readonly fill: string;
  readonly state: SavedState;
  close(): Promise<void>;
}

/** Opens a file and checks all of it. Rejects with a sentence that says what is wrong. */
export async function openFile(entry: Entry, index: number): Promise<EntryFile> {
  // Opening a named pipe would wait for a writer.
  const file = await open(fileOf(entry, index), constants.O_RDONLY | (constants.O_NONBLOCK ?? 0));
  try {
    const end = await checkedLength(file);
    let header: unknown;
    for await (const block of blocksIn(file, end)) {
      header = JSON.parse(block.toString());
      break;
    }
    if (!isPlainObject(header) || header.key !== entry.key || header.index !== index)
      throw new Error('It holds another entry.');
    async function* read(): AsyncIterable<Buffer> {
      let count = 0;
      for await (const block of blocksIn(file, end)) if (count++ > 0) yield block;
    }
    const { fill, manifest } = header as unknown as Header;
    return { fill, state: { manifest, read }, close: () => file.close() };
  } catch (error) {
    await file.close();
    throw error;
  }
}

async function bytesAt(file: FileHandle, position: number, length: number): Promise<Buffer> {
  const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length, position);
  return buffer.subarray(0, bytesRead);
}

/** Where the blocks end. */
async function checkedLength(file: FileHandle): Promise<number> {
  const info = await file.stat();
  if (!info.isFile() || !FIRST_LINE.equals(await bytesAt(file, 0, FIRST_LINE.length)))
    throw new Error('It is not a cache file that this version can read.');
  const end = Math.max(info.size - DIGEST_BYTES, 0);
  const digest = createHash('sha256');
  for await (const piece of bytesIn(file, 0, end)) digest.update(piece);
  if (!digest.digest().equals(await bytesAt(file, end, DIGEST_BYTES)))
    throw new Error('It is damaged.');
  return end;
}

async function* blocksIn(file: FileHandle, end: number): AsyncIterable<Buffer> {
  let position = FIRST_LINE.length;
  const next = async (): Promise<Buffer | undefined> => {
    if (position >= end) return undefined;
    const length = (await bytesAt(file, position, 4)).readUInt32BE();
    if (length > LARGEST_BLOCK || position + 4 + length > end) throw new Error('It is damaged.');
    const packed = await bytesAt(file, position + 4, length);
    position += 4 + length;
    return promisify(zlib.inflateRaw)(packed, {
      maxOutputLength: LARGEST_BLOCK,
      chunkSize: 2 << 20,
    });
  };
  for (let block = await next(); block !== undefined; block = await next()) yield block;
}
