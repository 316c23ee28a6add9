import { type FileHandle, open } from 'node:fs/promises';

// Node's streams wait on `process.nextTick`, which a test may have faked. These functions do not.

const PIECE = 1 << 20;

/** The bytes of an open file from one position to another, or to its end. */
export async function* bytesIn(file: FileHandle, start = 0, end = Infinity): AsyncIterable<Buffer> {
  for (let position = start; position < end;) {
    const buffer = Buffer.allocUnsafe(Math.min(PIECE, end - position));
    const { bytesRead } = await file.read(buffer, 0, buffer.length, position);
    if (bytesRead === 0) return;
    position += bytesRead;
    yield buffer.subarray(0, bytesRead);
  }
}

/** The bytes of the file at a path, up to a position and from another. */
export async function* bytesAt(path: string, end = Infinity, start = 0): AsyncIterable<Buffer> {
  const file = await open(path);
  try {
    yield* bytesIn(file, start, end);
  } finally {
    await file.close();
  }
}

/** Joins small chunks into pieces of about a megabyte. */
export async function* inLargePieces(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  let held = [] as Buffer[];
  let size = 0;
  for await (const chunk of chunks) {
    held.push(chunk);
    size += chunk.length;
    if (size < PIECE) continue;
    yield Buffer.concat(held);
    [held, size] = [[], 0];
  }
  if (size > 0) yield Buffer.concat(held);
}

/** Appends chunks to an open file, and returns how many bytes they had. */
export async function writeAll(file: FileHandle, chunks: AsyncIterable<Buffer>): Promise<number> {
  let size = 0;
  for await (const piece of inLargePieces(chunks)) {
    await file.appendFile(piece);
    size += piece.length;
  }
  return size;
}
