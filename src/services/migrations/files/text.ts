import { readFileSync } from 'node:fs';
import { relative } from 'node:path';
import { migrationError } from '../failure.js';

/** A file of SQL, or a part of one with each line still at its own number. */
export interface SqlText {
  /** Its path from the working directory. */
  readonly name: string;
  readonly text: string;
  /** With `latin1`, each character stands for one byte of the file, whatever that byte means. */
  readonly encoding: 'utf8' | 'latin1';
}

/** True for what `pg_dump`, `mysqldump` or `mariadb-dump` wrote. */
export const isDump = ({ text }: Pick<SqlText, 'text'>): boolean =>
  /^-- (PostgreSQL database dump|(MySQL|MariaDB) dump \d)/m.test(text.slice(0, 500));

/** Reads a file. Editors on Windows add a byte order mark, and PowerShell writes UTF-16. */
export async function readSql(path: string): Promise<SqlText> {
  const [name, bytes] = [relative('.', path), readFileSync(path)];
  if (bytes.subarray(0, 5).toString() === 'PGDMP')
    throw migrationError(
      `${name} is an archive of pg_dump, and not SQL.`,
      'Dump with --format=plain, or run pg_restore as the command.',
    );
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

/** Only the line breaks of a text, so that what follows it keeps its line numbers. */
export const lineBreaksOf = (text: string): string => text.replace(/[^\n]+/g, '');

/** The number of the line in which an offset lies. */
export const lineAt = (text: string, offset: number): number =>
  lineBreaksOf(text.slice(0, offset)).length + 1;
