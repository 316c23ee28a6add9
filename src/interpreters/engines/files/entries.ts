import type { Stats } from 'node:fs';
import { lstat, readdir, readlink, realpath, stat } from 'node:fs/promises';
import { basename, join, posix } from 'node:path';
import type { FileSpec } from '../../../algebra/container.js';
import { failure, isServiceboxError, messageOf } from '../../../algebra/errors.js';
import { wallTime } from '../../system/clock.js';
import { pathOf } from '../../system/files.js';
import { bytesAt } from '../../system/open-files.js';
import { cleanPath } from './paths.js';
import type { Entry } from './tar.js';

/** The entry for something on this machine, owned by root. Sockets and devices have none. */
export async function readEntry(
  path: string,
  name: string,
  info: Stats,
): Promise<Entry | undefined> {
  // Windows has no such modes, and the docker CLI makes everything from there executable.
  const mode = process.platform === 'win32' ? 0o755 : info.mode & 0o7777;
  const common = { name, mode, uid: 0, gid: 0, time: info.mtimeMs / 1000, size: 0 };
  if (info.isDirectory()) return { ...common, type: 'folder' };
  if (info.isSymbolicLink()) return { ...common, type: 'symlink', target: await readlink(path) };
  if (!info.isFile()) return undefined;
  return { ...common, type: 'file', size: info.size, content: () => bytesAt(path, info.size + 1) };
}

/** Programs refuse these files when others can read them. */
const PRIVATE = /^\/etc\/ssh\/|\/\.(ssh|gnupg|pgpass|netrc)(\/|$)/;

/** A copy belongs to root, so everyone may read and run what its owner on this machine could. */
function sharedMode({ name, mode }: Entry): number {
  return PRIVATE.test(name) ? mode : mode | (mode & 0o400 ? 0o044 : 0) | (mode & 0o100 ? 0o011 : 0);
}

/** Links are followed, since their targets would not be there. Broken and circular ones stay links. */
async function* walk(path: string, name: string, above: readonly string[]): AsyncIterable<Entry> {
  const real = await (above.length === 0 ? realpath(path) : realpath(path).catch(() => undefined));
  const follow = real !== undefined && !above.includes(real);
  const entry = await readEntry(path, name, await (follow ? stat(path) : lstat(path)));
  if (entry) yield entry;
  if (entry?.type !== 'folder' || !follow) return;
  for (const child of (await readdir(path)).sort()) {
    yield* walk(join(path, child), posix.join(name, child), [...above, real]);
  }
}

/** The entries for a file or folder to copy in. `isPresent` says whether the container has a path. */
export async function readEntries(
  file: FileSpec,
  isPresent: (path: string) => Promise<boolean>,
): Promise<Entry[]> {
  const { mode, uid = 0, gid = 0 } = file;
  const name = cleanPath(file.to);
  if ('content' in file) {
    const bytes = Buffer.from(file.content);
    const content = (): Buffer[] => [bytes];
    const time = wallTime() / 1000;
    return [
      { name, type: 'file', mode: mode ?? 0o644, uid, gid, time, size: bytes.length, content },
    ];
  }
  const from = pathOf(file.from);
  const intoFolder = file.to.endsWith('/') && !(await stat(from)).isDirectory();
  const entries: Entry[] = [];
  for await (const entry of walk(from, intoFolder ? posix.join(name, basename(from)) : name, [])) {
    const usual = file.uid === undefined ? sharedMode(entry) : entry.mode;
    entries.push({ ...entry, uid, gid, mode: entry.type === 'file' ? (mode ?? usual) : usual });
  }
  const keepsOwner = file.uid === undefined && file.gid === undefined;
  // A folder such as /tmp gets the files, and keeps its own owner and mode.
  const present = entries[0]?.type === 'folder' && keepsOwner && (await isPresent(name));
  return entries.slice(present ? 1 : 0);
}

/** For `catch`: explains why a file of this machine cannot be read. */
export function explainUnreadable(cause: unknown): never {
  if (isServiceboxError(cause)) throw cause;
  throw failure('INVALID_SPEC', `A file to copy in cannot be read: ${messageOf(cause)}`, {
    hint: 'A relative path starts at the working directory.',
    cause,
  });
}
