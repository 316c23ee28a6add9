import { readdir, readFile, stat } from 'node:fs/promises';
import { join, relative, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Path } from '../../index.js';

/** One migration. */
export interface SqlFile {
  /** Its path from the working directory. */
  readonly name: string;
  readonly text: string;
}

const compareNaturally = new Intl.Collator('en', { numeric: true }).compare;

/** Tools keep the SQL that undoes a migration beside it, in a file or in a section of its own. */
const UNDOING_FILE = /(^|[._-])(down|undo)\.sql$|^\d+\.undo\./i;
const UNDOING_SECTION = /^--\s*(migrate:down|\+goose down|\+migrate down|down migration)\b/im;

/** The `.sql` files at and below these paths: path by path, and in natural order within each. */
export async function sqlFilesIn(paths: readonly Path[]): Promise<SqlFile[]> {
  const files: SqlFile[] = [];
  for (const path of paths.map(String)) {
    const top = path.startsWith('file:') ? fileURLToPath(path) : resolve(path);
    for (const file of await filesBelow(top, true)) {
      const name = relative('.', file);
      const text = decode(await readFile(file), name);
      files.push({ name, text: text.slice(0, UNDOING_SECTION.exec(text)?.index) });
    }
  }
  return files;
}

async function filesBelow(path: string, named: boolean): Promise<string[]> {
  if (!(await stat(path)).isDirectory()) return named || /\.sql$/i.test(path) ? [path] : [];
  // Without its extension, "V1.sql" comes before "V1_1.sql".
  const stem = (name: string): string => name.replace(/(__.*)?\.sql$/i, '');
  const names = (await readdir(path))
    .filter((name) => !name.startsWith('.') && !UNDOING_FILE.test(name))
    .sort((a, b) => compareNaturally(stem(a), stem(b)) || (a < b ? -1 : 1));
  return (await Promise.all(names.map((name) => filesBelow(join(path, name), false)))).flat();
}

/** Editors on Windows add a byte order mark, and PowerShell writes UTF-16. */
function decode(bytes: Buffer, name: string): string {
  const mark = bytes.subarray(0, 2).toString('hex');
  const encoding = mark === 'fffe' ? 'utf-16le' : mark === 'feff' ? 'utf-16be' : 'utf-8';
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw new Error(
      `The migration ${name} is not valid ${encoding.toUpperCase()}. Save it as UTF-8.`,
    );
  }
}
