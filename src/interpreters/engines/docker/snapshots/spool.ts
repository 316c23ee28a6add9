import { randomUUID } from 'node:crypto';
import { open, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { failure, isServiceboxError, messageOf } from '../../../../algebra/errors.js';
import { bytesIn, writeAll } from '../../../system/open-files.js';
import type { Chunks } from '../transport.js';

/** Holds bytes on disk between two requests, since the engine locks a container during each. */
export async function spooled<A>(
  source: Chunks,
  use: (read: () => Chunks) => Promise<A>,
): Promise<A> {
  const path = join(tmpdir(), `servicebox-${randomUUID()}.tar`);
  try {
    const file = await open(path, 'wx+', 0o600);
    try {
      // The file is unlinked while it is open, so it disappears even when this process is killed.
      await rm(path).catch(() => {});
      const size = await writeAll(file, source);
      return await use(() => bytesIn(file, 0, size));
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
