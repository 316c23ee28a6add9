// The saved state of one container as a file. It holds, in this order:
//   its first line, which names the format
//   blocks, each a 32-bit big-endian length and that many bytes of raw deflate data
//   the SHA-256 of all that came before
// The first block is the header, as JSON. The others are the engine's saved state.
import { createHash } from 'node:crypto';
import { constants } from 'node:fs';
import { type FileHandle, open, rm } from 'node:fs/promises';
import { basename } from 'node:path';
import { promisify } from 'node:util';
import zlib from 'node:zlib';
import { isPlainObject, type Json } from '../../../../algebra/data.js';
import type { SavedState } from '../../../engines/saved-state.js';
import { bytesIn, inLargePieces, writeAll } from '../../../system/open-files.js';

const FIRST_LINE = Buffer.from('servicebox container state\n');
const DIGEST_BYTES = 32;
/** No block is larger, packed or unpacked, which bounds what a foreign file can make us hold. */
const LARGEST_BLOCK = 8 << 20;

interface Header {
  /** The file's own name. */
  readonly name: string;
  readonly manifest: Json;
}

/** Writes a new file that only this user can read, or leaves none. */
export async function writeStateFile(path: string, state: SavedState): Promise<void> {
  const file = await open(path, 'wx', 0o600);
  try {
    await writeAll(file, encode({ name: basename(path), manifest: state.manifest }, state)).finally(
      () => file.close(),
    );
  } catch (error) {
    await rm(path, { force: true });
    throw error;
  }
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

/** A checked file, open for reading. */
export interface StateFile {
  readonly state: SavedState;
  close(): Promise<void>;
}

/** Opens a file and checks all of it. Rejects with a sentence that says what is wrong. */
export async function openStateFile(path: string): Promise<StateFile> {
  // Opening a named pipe would wait for a writer.
  const file = await open(path, constants.O_RDONLY | (constants.O_NONBLOCK ?? 0));
  try {
    const end = await checkedLength(file);
    let header: unknown;
    for await (const block of blocksIn(file, end)) {
      header = JSON.parse(block.toString());
      break;
    }
    if (!isPlainObject(header) || header.name !== basename(path))
      throw new Error('It holds another entry.');
    async function* read(): AsyncIterable<Buffer> {
      let count = 0;
      for await (const block of blocksIn(file, end)) if (count++ > 0) yield block;
    }
    const { manifest } = header as unknown as Header;
    return { state: { manifest, read }, close: () => file.close() };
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
