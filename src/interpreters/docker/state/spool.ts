import { randomUUID } from 'node:crypto';
import { open, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { failure, isServiceboxError, messageOf } from '../../../algebra/errors.js';
import type { Chunks } from '../transport.js';

/** Holds bytes on disk between two requests, since the engine locks a container during each. */
export async function spooled(
  source: Chunks,
  use: (again: Chunks) => Promise<void>,
): Promise<void> {
  const path = join(tmpdir(), `servicebox-${randomUUID()}.tar`);
  try {
    const file = await open(path, 'wx+', 0o600);
    try {
      // Without a name, the file goes even when this process is killed.
      await rm(path).catch(() => {});
      await writeFile(file, source);
      await use(file.createReadStream({ start: 0, autoClose: false, highWaterMark: 1 << 20 }));
    } finally {
      await file.close();
      await rm(path, { force: true });
    }
  } catch (cause) {
    if (isServiceboxError(cause)) throw cause;
    throw failure(
      'ENGINE_ERROR',
      `Could not hold cached state in ${tmpdir()}: ${messageOf(cause)}`,
      {
        hint: 'Set TMPDIR to a folder with more room.',
        cause,
      },
    );
  }
}
