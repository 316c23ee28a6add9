// The first releases chose files by their names alone, and ran each statement by itself. Their cache
// entries and kept containers stay valid wherever today's rules give the same SQL.
import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { naturally } from './folders.js';
import { readSql } from './text.js';

const UNDOING_FILE = /(^|[._-])(down|undo)\.sql$|^\d+\.undo\./i;
const UNDOING_SECTION = /^--\s*(migrate:down|\+goose down|\+migrate down|down migration)\b/im;

async function filesBelow(path: string, named: boolean): Promise<string[]> {
  if (!(await stat(path)).isDirectory()) return named || /\.sql$/i.test(path) ? [path] : [];
  const names = (await readdir(path))
    .filter((name) => !name.startsWith('.') && !UNDOING_FILE.test(name))
    .sort(naturally);
  return (await Promise.all(names.map((name) => filesBelow(join(path, name), false)))).flat();
}

/** A text without what cannot change its result. */
const essenceOf = (text: string): string =>
  text
    .replace(/^[ \t]*--.*$|--> statement-breakpoint/gm, '')
    .replace(/\s*\n\s*|\s*$/g, '\n')
    .trim();

/** Whether the first releases ran just these texts for these paths. */
export async function ranTheSame(
  paths: readonly string[],
  texts: readonly string[],
): Promise<boolean> {
  const before: string[] = [];
  for (const path of paths) {
    for (const file of await filesBelow(path, true)) {
      const { text } = await readSql(file).catch(() => ({ text: file }));
      before.push(text.slice(0, UNDOING_SECTION.exec(text)?.index));
    }
  }
  const same = (a: readonly string[], b: readonly string[]): boolean =>
    a.length === b.length && a.every((text, index) => text === b[index]);
  const essences = (all: readonly string[]): string[] => all.map(essenceOf).filter(Boolean);
  return same(before, texts) || same(essences(before), essences(texts));
}
