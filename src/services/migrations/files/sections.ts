// Several tools keep the SQL that undoes a migration in the same file, below a marking line.
import { needsTool } from '../failure.js';
import { lineAt, lineBreaksOf, type SqlText } from './text.js';

/** The lines that start a section. `up` is absent for a tool whose files start with that section. */
export const MARKS = {
  dbmate: { up: /^--\s*migrate:up\b/i, down: /^--\s*migrate:down\b/i },
  goose: { up: /^--\s*\+goose\s+up\b/i, down: /^--\s*\+goose\s+down\b/i },
  'sql-migrate': { up: /^--\s*\+migrate\s+up\b/i, down: /^--\s*\+migrate\s+down\b/i },
  'node-pg-migrate': {
    up: /^\s*--[\s-]*up\s+migration/i,
    down: /^\s*--[\s-]*down\s+migration/i,
  },
  tern: { down: /^---- create above \/ drop below ----/ },
  MyBatis: { down: /^--\s*\/\/\s*@UNDO/ },
  Play: { up: /^(#|--)[\s-]*!Ups/, down: /^(#|--)[\s-]*!Downs/ },
  plain: { up: /^--+\s*up\s*$/i, down: /^--+\s*down\s*$/i },
} satisfies Record<string, { up?: RegExp; down: RegExp }>;

/** Whether a line of the text that is a comment matches. */
export const hasLine = (text: string, line: RegExp): boolean =>
  text.match(/^[ \t]*(--|#).*/gm)?.some((comment) => line.test(comment)) ?? false;

const withoutComments = (text: string): string =>
  text.replace(/^\s*--.*$|\/\*[^]*?\*\//gm, '').trim();

/** A file without its sections that undo it. */
export function upSectionsOf(file: SqlText): SqlText {
  const { text } = file;
  const marks: { up?: RegExp; down: RegExp } | undefined = Object.values(MARKS).find(({ down }) =>
    hasLine(text, down),
  );
  if (marks === undefined) return file;
  const { up, down } = marks;
  const hasUp = up !== undefined && hasLine(text, up);
  if (!hasUp && marks === MARKS.plain) return file;
  if (!hasUp && marks === MARKS['node-pg-migrate'] && isRemark(file)) return file;
  let undoes = false;
  const lines = text.split('\n').map((line) => {
    const startsUp = up?.test(line) ?? false;
    undoes = !startsUp && (undoes || down.test(line));
    return undoes || (startsUp && line.startsWith('#')) ? '' : line;
  });
  return { ...file, text: lines.join('\n') };
}

/** In a file with no "Up Migration", the words "Down migration" may also begin an ordinary comment. */
function isRemark({ name, text }: SqlText): boolean {
  const found = /^[^\S\n]*--[ \t-]*down[ \t]+migration(.*)/im.exec(text)!;
  const before = withoutComments(text.slice(0, found.index));
  const after = withoutComments(text.slice(found.index + found[0].length));
  if (!/\w/.test(found[1]!) || after === '') return false;
  if (before === '') return true;
  if (/^(drop|delete|alter\s+table\s+\S+\s+drop)\b/i.test(after)) return false;
  throw needsTool(
    `It cannot be told whether what follows ${name}:${lineAt(text, found.index)} is to be run, or undoes the migration. Reword that comment, or add a line "-- Up Migration" above.`,
  );
}

/** Drizzle's breakpoints end a statement, and are no comment to MySQL. */
export const withoutBreakpoints = (file: SqlText): SqlText => ({
  ...file,
  text: file.text.replace(/(\S?)(\s*)--> statement-breakpoint/g, (_, last: string, gap: string) =>
    last === ';' ? last + gap : `${last}${lineBreaksOf(gap)};`,
  ),
});
