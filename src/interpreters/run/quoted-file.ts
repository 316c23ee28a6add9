import { readdir, readFile, stat } from 'node:fs/promises';
import { join, relative } from 'node:path';
import type { Init } from '../../algebra/hooks.js';
import { pathOf } from '../system/files.js';

const MOST_FILES = 5_000;
const LARGEST_FILE = 1 << 20;
/** A shorter line could be in any output by chance. */
const SHORTEST_LINE = 12;

/**
 * The file of an `init.key` that a failure's output quotes last. Many migration tools show the
 * statement that failed, or leave it to the server's log, and never name its file.
 */
export async function quotedFile(key: Init['key'], output: string): Promise<string | undefined> {
  const files = new Map<string, string | undefined>();
  const paths = (key ?? []).flatMap((part) => (typeof part === 'string' ? [] : pathOf(part.path)));
  for (let index = 0; index < Math.min(paths.length, MOST_FILES); index++) {
    const path = paths[index]!;
    const info = await stat(path);
    if (info.isDirectory()) paths.push(...(await readdir(path)).map((name) => join(path, name)));
    if (!info.isFile() || info.size > LARGEST_FILE) continue;
    for (const text of (await readFile(path, 'utf8')).split(/[\n;]/)) {
      const line = text.trim();
      if (line.length < SHORTEST_LINE || !output.includes(line)) continue;
      // A line that several files have cannot point to one of them.
      files.set(line, files.has(line) && files.get(line) !== path ? undefined : path);
    }
  }
  const endOf = (line: string): number => output.lastIndexOf(line) + line.length;
  const [last] = [...files]
    .filter(([, path]) => path)
    .sort(([a], [b]) => endOf(b) - endOf(a) || b.length - a.length);
  return last && relative('.', last[1]!);
}
