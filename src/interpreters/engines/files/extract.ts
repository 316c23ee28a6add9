import { chmod, copyFile, lstat, mkdir, rm, stat, symlink, writeFile } from 'node:fs/promises';
import { dirname, join, posix } from 'node:path';
import { failure, isServiceboxError, messageOf } from '../../../algebra/errors.js';
import type { Entry } from './tar.js';

/** Writes entries at `root` and below, and never through a link or anywhere else. */
export async function extract(
  entries: AsyncIterable<Entry> | Iterable<Entry>,
  root: string,
): Promise<void> {
  // Only what this call made or checked may be a parent, or the other end of a hard link.
  const folders = new Set([root]);
  const files = new Set<string>();
  const links: [target: string, path: string][] = [];
  const placeOf = (name: string): string => {
    const parts = name.split(process.platform === 'win32' ? /[\\/]/ : '/');
    const path = join(root, ...parts);
    if (!parts.includes('..') && (name === '' || folders.has(dirname(path)))) return path;
    throw failure(
      'ENGINE_ERROR',
      `The archive's entry "${name}" would be written outside ${root}.`,
    );
  };
  for await (const entry of entries) {
    const path = placeOf(entry.name);
    const top = entry.name === '';
    if (top) await mkdir(dirname(root), { recursive: true });
    const present = await (top ? stat(path) : lstat(path)).catch(() => undefined);
    if (entry.type === 'folder') {
      if (present?.isSymbolicLink()) await rm(path);
      await mkdir(path, { recursive: true, mode: (entry.mode & 0o777) | 0o700 });
      folders.add(path);
    } else if (present?.isDirectory()) {
      throw new Error(
        `${path} is a folder, and a file would replace it. Name the file's own path.`,
      );
    } else if (entry.type === 'symlink') {
      links.push([entry.target ?? '', path]);
    } else if (
      entry.type === 'file' ||
      (entry.type === 'link' && files.has(placeOf(entry.target ?? '')))
    ) {
      if (present && !top) await rm(path);
      if (entry.type === 'link') await copyFile(placeOf(entry.target ?? ''), path);
      else await writeFile(path, entry.content?.() ?? '');
      if (!top || !present) await chmod(path, entry.mode & 0o777);
      files.add(path);
    }
  }
  // Links come last, so that nothing is written through one.
  for (const [target, path] of links) {
    await rm(path, { force: true });
    await symlink(target, path);
  }
}

/** Names an entry, and the other end of a hard link, relative to the archive's top entry. */
export function relativeTo(top: string, entry: Entry): Entry {
  const relative = (name: string): string =>
    posix.relative(posix.join('/', top), posix.join('/', name));
  const target = entry.type === 'link' ? relative(entry.target ?? '') : entry.target;
  return { ...entry, name: relative(entry.name), target };
}

/** The error for a copy out of a container that failed. */
export const copyOutFailure = (from: string, to: string, cause: unknown): Error =>
  isServiceboxError(cause)
    ? cause
    : failure('ENGINE_ERROR', `Could not copy ${from} to ${to}: ${messageOf(cause)}`, { cause });
