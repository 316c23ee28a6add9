import { readFileSync, statSync } from 'node:fs';
import { relative } from 'node:path';
import { bytesAt } from '../../../interpreters/system/open-files.js';
import { partsIn, readOutline, type Source } from '../dumps/outline.js';
import { migrationError } from '../failure.js';

/** A file of SQL, or a part of one with each line still at its own number. */
export interface SqlText extends Source {
  /** Its path from the working directory. */
  readonly name: string;
  readonly text: string;
}

const MB = 2 ** 20;
/** A smaller dump is read whole. */
const LARGE_DUMP = 16 * MB;
const DUMP_LIMIT = 4096 * MB;
/** For SQL that is held in memory. */
const TEXT_LIMIT = 256 * MB;

/** True for what `pg_dump`, `mysqldump` or `mariadb-dump` wrote. */
export const isDump = ({ text }: Pick<SqlText, 'text'>): boolean =>
  /^-- (PostgreSQL database dump|(MySQL|MariaDB) dump \d)/m.test(text.slice(0, 500));

/** Reads a file. Editors on Windows add a byte order mark, and PowerShell writes UTF-16. */
export async function readSql(path: string): Promise<SqlText> {
  const name = relative('.', path);
  const { size } = statSync(path);
  if (size > LARGE_DUMP) {
    const outline = await readLarge(path, name, size);
    if (outline) return outline;
  }
  const bytes = readFileSync(path);
  refuseArchive(name, bytes.toString('latin1', 0, 5));
  const mark = bytes.subarray(0, 2).toString('hex');
  const encoding = mark === 'fffe' ? 'utf-16le' : mark === 'feff' ? 'utf-16be' : 'utf-8';
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
    return { name, text, encoding: 'utf8' };
  } catch {
    // A dump holds binary values as they are, and names its own encoding.
    const text = bytes.toString('latin1');
    if (isDump({ text }) || /\b_binary ?'/.test(text)) return { name, text, encoding: 'latin1' };
    const reason = `The migration ${name} is not valid ${encoding.toUpperCase()}.`;
    throw migrationError(reason, 'Save it as UTF-8.');
  }
}

function refuseArchive(name: string, head: string): void {
  if (!head.startsWith('PGDMP')) return;
  throw migrationError(
    `${name} is an archive of pg_dump, and not SQL.`,
    'Dump with --format=plain, or run pg_restore as the command.',
  );
}

/** The outline of a large file that is a dump. Throws for a file that is too large. */
async function readLarge(path: string, name: string, size: number): Promise<SqlText | undefined> {
  const tooLarge = (limit: string): Error =>
    migrationError(
      `The migration ${name} has ${Math.ceil(size / MB)} MB, and the limit is ${limit}.`,
      "Keep only the rows that tests need, or load it with the server's client as the command.",
    );
  let head = '';
  for await (const bytes of bytesAt(path, 500)) head += new TextDecoder().decode(bytes);
  refuseArchive(name, head);
  if (!isDump({ text: head })) {
    if (size > TEXT_LIMIT) throw tooLarge(`${TEXT_LIMIT / MB} MB for a file that is no dump`);
    return undefined;
  }
  if (size > DUMP_LIMIT) throw tooLarge(`${DUMP_LIMIT / MB} MB`);
  const outline = await readOutline(path, head.includes('-- PostgreSQL'), TEXT_LIMIT);
  if (outline === undefined) throw tooLarge(`${TEXT_LIMIT / MB} MB for what is not a table's rows`);
  return { ...outline, name, rowsIn: path };
}

/** Only the line breaks of a text, so that what follows it keeps its line numbers. */
export const lineBreaksOf = (text: string): string => text.replace(/[^\n]+/g, '');

/** The number of the line in which an offset lies. */
export const lineAt = (text: string, offset: number): number =>
  lineBreaksOf(text.slice(0, offset)).length + 1;

/** The same in the file itself, for a text that may be an outline. */
export function lineInFile({ text, rowsIn }: SqlText, offset: number): number {
  if (rowsIn === undefined) return lineAt(text, offset);
  return [...partsIn(text.slice(0, offset))].reduce<number>(
    (line, part) => line + (typeof part === 'string' ? lineBreaksOf(part).length : part.lineBreaks),
    1,
  );
}
