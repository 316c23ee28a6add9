import { createHash, type Hash } from 'node:crypto';
import { readFileSync, type Stats, statSync } from 'node:fs';
import { readdir, realpath } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Path } from '../../algebra/container.js';
import { canonicalJson } from '../../algebra/data.js';
import { bytesAt } from './open-files.js';

/** The absolute path that a spec's path stands for. */
export function pathOf(path: Path): string {
  const text = String(path);
  return text.startsWith('file:') ? fileURLToPath(text) : resolve(text);
}

/** The user's own folder for what can be made again. */
export function userCache(): string {
  const { XDG_CACHE_HOME, LOCALAPPDATA } = process.env;
  return join(XDG_CACHE_HOME || LOCALAPPDATA || join(homedir(), '.cache'), 'servicebox');
}

/** A hash of JSON data, in hexadecimal. The order of keys does not matter. */
export const hashOf = (data: unknown, length = 16): string =>
  createHash('sha256').update(canonicalJson(data)).digest('hex').slice(0, length);

/** A hash of the names and contents below a path, wherever it lies. Links are followed. */
export async function hashOfPath(path: Path): Promise<string> {
  const hash = createHash('sha256');
  await addTo(hash, pathOf(path), '.', []);
  return hash.digest('hex');
}

/** Below this many bytes, reading a file takes less time than handing the job to another thread. */
const SMALL = 1 << 16;

async function addTo(
  hash: Hash,
  path: string,
  name: string,
  above: readonly string[],
): Promise<void> {
  let info: Stats | undefined;
  try {
    info = statSync(path);
  } catch (error) {
    // Below the top, a broken link is part of the content rather than a missing input.
    if (above.length === 0) throw error;
  }
  if (info?.isDirectory()) {
    const real = await realpath(path);
    hash.update(`folder ${name}\0`);
    if (above.includes(real)) return;
    for (const entry of (await readdir(path)).sort()) {
      await addTo(hash, join(path, entry), `${name}/${entry}`, [...above, real]);
    }
  } else if (info?.isFile()) {
    hash.update(`file ${name}\0${info.size} ${info.mode & 0o100}\0`);
    if (info.size < SMALL) hash.update(readFileSync(path));
    else for await (const chunk of bytesAt(path, info.size)) hash.update(chunk);
  } else {
    hash.update(`other ${name}\0`);
  }
}
