import { existsSync } from 'node:fs';
import { dirname, isAbsolute, resolve } from 'node:path';
import { migrationError } from '../failure.js';
import type { Dialect } from '../statements.js';
import { lineBreaksOf, readSql, type SqlText } from './text.js';

const INCLUDE = /^(?:\\(?:ir?|include(?:_relative)?|\.)|source)[ \t]+(?:'([^']+)'|(\S+?));?\s*$/i;

/**
 * Cuts a file where it includes another, and puts that between the pieces. The client in the
 * container could not read it. A path that is not found here is left to that client.
 */
export async function withIncludes(
  file: SqlText,
  dialect: Dialect,
  above: readonly string[] = [],
): Promise<SqlText[]> {
  const { name, text } = file;
  if (!/^[ \t]*(\\i|\\\.[ \t]|source[ \t])/im.test(text)) return [file];
  if (above.includes(name))
    throw migrationError(`The migration ${name} includes itself.`, [...above, name].join(' > '));
  const pieces: SqlText[] = [];
  let from = 0;
  const piece = (to?: number): SqlText => ({
    ...file,
    text: lineBreaksOf(text.slice(0, from)) + text.slice(from, to),
  });
  for (const { sql, at } of dialect.statementsOf(text)) {
    const [, quoted, bare] = INCLUDE.exec(sql) ?? [];
    const named = quoted ?? bare;
    if (named === undefined || isAbsolute(named)) continue;
    const beside = resolve(dirname(name), named);
    const places = /^\\(ir|include_r)/.test(sql) ? [beside] : [resolve(named), beside];
    const path = places.find((each) => existsSync(each));
    if (path === undefined) continue;
    pieces.push(piece(at), ...(await withIncludes(await readSql(path), dialect, [...above, name])));
    from = at + sql.length;
  }
  return [...pieces, piece()];
}
