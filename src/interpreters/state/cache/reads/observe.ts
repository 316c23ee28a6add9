// What a program can learn of a path. The recorder notes it, and a later run checks that it still holds.
import { createHash } from 'node:crypto';
import { closeSync, type Dirent, openSync, readdirSync, readSync, statSync } from 'node:fs';

/** Whether it is there, a file's bytes, the names in a folder, or all the names below one. */
export type Aspect = 'presence' | 'content' | 'names' | 'tree';

/** One thing that a command has learnt. */
export interface Read {
  readonly aspect: Aspect;
  /** Relative to the working folder, with forward slashes. */
  readonly path: string;
  readonly seen: string;
}

/** Tools keep their own data here, such as caches and logs. It is no input of a project. */
export const TOOLS_OWN = /(^|[\\/])(\.git|\.cache|\.npm|\.pnpm-store|\.yarn|\.DS_Store)([\\/]|$)/;

function hashOfFile(path: string): string {
  const hash = createHash('sha256');
  const buffer = Buffer.allocUnsafe(1 << 16);
  const file = openSync(path, 'r');
  try {
    for (let size; (size = readSync(file, buffer)) > 0;) hash.update(buffer.subarray(0, size));
  } finally {
    closeSync(file);
  }
  return hash.digest('hex');
}

/** What editors and test runs leave beside a `package.json`, also while the cache is being filled. */
const LEFTOVER =
  /^(coverage|test-results|playwright-report|junit.*\.xml)$|\.(log|swp|tsbuildinfo)$|~$/;

function namesIn(folder: string, isDeep: boolean): string[] {
  const entries = readdirSync(folder, { withFileTypes: true });
  const isPackage = entries.some(({ name }) => name === 'package.json');
  const isLeftover = (entry: Dirent): boolean =>
    isPackage && (LEFTOVER.test(entry.name) || (entry.name.startsWith('.') && entry.isDirectory()));
  return entries
    .filter(
      (entry) => entry.name !== 'node_modules' && !TOOLS_OWN.test(entry.name) && !isLeftover(entry),
    )
    .flatMap((entry) => {
      const below = isDeep && entry.isDirectory() ? namesIn(`${folder}/${entry.name}`, true) : [];
      return [entry.name, ...below.map((name) => `${entry.name}/${name}`)];
    });
}

/** A short text that changes when that aspect of a path does. */
export function observe(aspect: Aspect, path: string): string {
  try {
    const info = statSync(path);
    if (info.isFile()) return aspect === 'content' ? hashOfFile(path) : 'file';
    if (!info.isDirectory()) return 'other';
    if (aspect === 'presence' || aspect === 'content') return 'folder';
    const names = namesIn(path, aspect === 'tree').sort();
    return createHash('sha256').update(names.join('\0')).digest('hex');
  } catch {
    return 'none';
  }
}

/** True when a command would learn the same today. */
export const isUnchanged = ({ aspect, path, seen }: Read): boolean =>
  observe(aspect, path) === seen;
