import { createHash } from 'node:crypto';
import { readdir, realpath, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf } from '../../../algebra/errors.js';
import { hashOf, hashOfPath } from '../../system/files.js';

/** What a path on this machine holds, or why that cannot be told. */
export type Content = { readonly hash: string } | { readonly unknown: string };

/** Beyond these, sizes and times stand in for the bytes. */
const READ_LIMIT = { entries: 5_000, bytes: 256 << 20 };
const MOST_ENTRIES = 100_000;

/** These show the running machine. Reading some of their files never ends. */
const LIVE_VIEWS = /^\/((proc|sys|dev)(\/.*)?)?$/;

/** The names, modes and bytes below a path. Links are followed. */
export async function readContent(path: string): Promise<Content> {
  const modes = createHash('sha256');
  const stamps = createHash('sha256');
  let entries = 0;
  let bytes = 0;

  async function visit(at: string, name: string, above: readonly string[]): Promise<void> {
    if (++entries > MOST_ENTRIES) throw new Error(`it holds more than ${MOST_ENTRIES} files`);
    const info = await stat(at).catch(() => undefined);
    if (!info?.isFile() && !info?.isDirectory()) return;
    modes.update(`${name}\0${info.mode & 0o7777}\0`);
    if (info.isFile()) {
      bytes += info.size;
      stamps.update(`${name}\0${info.size} ${info.mtimeMs}\0`);
      return;
    }
    const real = await realpath(at);
    if (LIVE_VIEWS.test(real)) throw new Error('it shows the running machine');
    if (above.includes(real)) return;
    for (const entry of (await readdir(at)).sort())
      await visit(join(at, entry), `${name}/${entry}`, [...above, real]);
  }

  try {
    if (LIVE_VIEWS.test(path)) return { unknown: 'it shows the running machine' };
    await visit(path, '.', []);
    const small = entries <= READ_LIMIT.entries && bytes <= READ_LIMIT.bytes;
    const data = small ? await hashOfPath(path) : stamps.digest('hex');
    return { hash: hashOf([modes.digest('hex'), data]) };
  } catch (error) {
    return { unknown: messageOf(error) };
  }
}
