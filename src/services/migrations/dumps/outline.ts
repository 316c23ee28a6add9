// A large dump is nearly all rows. They stay in the file until they are sent, and all else works on
// its outline: the text in which a mark stands for each stretch of rows.
import { isUtf8 } from 'node:buffer';
import { withoutByteOrderMark } from '../../../algebra/text.js';
import { bytesAt } from '../../../interpreters/system/open-files.js';

/** How a text stands to the bytes of its file. */
export interface Source {
  /** With `latin1`, each character stands for one byte of the file, whatever that byte means. */
  readonly encoding: 'utf8' | 'latin1';
  /** For a large dump, whose text is an outline: the path of the file that has its rows. */
  readonly rowsIn?: string | undefined;
}

/** Rows in a file: the data of one `COPY`, or whole statements. */
export interface Stretch {
  readonly start: number;
  readonly end: number;
  readonly lineBreaks: number;
}

const MARK = /(?:INSERT )?\/\*servicebox rows (\d+) (\d+) (\d+)\*\/;?\n?/g;

/** Only below such a heading is a line surely no part of a routine's body. */
const DATA_HEADING = /^-- (Data for Name: |Dumping data for table |WHERE: )/;
const OTHER_HEADING = /^(-- \S|DELIMITER )/;
const STARTS_COPY = /^COPY .* FROM stdin;\r?\n/;
const ENDS_COPY = /^\\\.\r?\n?$/;
const STARTS_ROWS = /^((INSERT|REPLACE) +(IGNORE )?INTO |SELECT pg_catalog\.lowrite\()/;

/** A part of a file, in blocks of whole lines. */
async function* blocksIn(path: string, start = 0, end = Infinity): AsyncIterable<Buffer> {
  let held: Buffer[] = [];
  for await (const chunk of bytesAt(path, end, start)) {
    const length = chunk.lastIndexOf('\n') + 1;
    if (length > 0) {
      yield Buffer.concat([...held, chunk.subarray(0, length)]);
      held = [];
    }
    held.push(chunk.subarray(length));
  }
  const rest = Buffer.concat(held);
  if (rest.length > 0) yield rest;
}

/** Each character stands for one byte. */
function* linesIn(block: Buffer): Iterable<string> {
  for (let start = 0; start < block.length;) {
    const end = block.indexOf(10, start) + 1 || block.length;
    yield block.toString('latin1', start, end);
    start = end;
  }
}

/** Gives the function that is told each line of some statements, and says whether one ends there. */
function statementEnds(isPostgres: boolean): (line: string) => boolean {
  let openQuote: string | undefined;
  return (line) => {
    // MySQL's dumps escape the line breaks in a value.
    for (const quote of (isPostgres && line.match(/['"]/g)) || []) {
      if (openQuote === undefined) openQuote = quote;
      else if (openQuote === quote) openQuote = undefined;
    }
    return openQuote === undefined && /;\r?\n?$/.test(line.slice(-3));
  };
}

/** Reads a dump's outline. Resolves with `undefined` once that has more than `limit` bytes. */
export async function readOutline(
  path: string,
  isPostgres: boolean,
  limit: number,
): Promise<(Source & { text: string }) | undefined> {
  const kept: string[] = [];
  const endsStatement = statementEnds(isPostgres);
  let encoding: Source['encoding'] = 'utf8';
  let place: 'schema' | 'data' | 'copy' | 'statement' = 'schema';
  let position = 0;
  let size = 0;
  let rows: { start: number; lineBreaks: number } | undefined;

  function closeStretch(): void {
    if (rows === undefined) return;
    const mark = `/*servicebox rows ${rows.start} ${position} ${rows.lineBreaks}*/`;
    kept.push(place === 'copy' ? `${mark}\n` : `INSERT ${mark};\n`);
    rows = undefined;
  }
  function take(line: string): void {
    if (place === 'data' && STARTS_ROWS.test(line)) place = 'statement';
    if (place === 'statement' || (place === 'copy' && !ENDS_COPY.test(line))) {
      (rows ??= { start: position, lineBreaks: 0 }).lineBreaks++;
      if (place === 'statement' && endsStatement(line)) place = 'data';
      return;
    }
    closeStretch();
    kept.push(line);
    size += line.length;
    if (place === 'copy' || DATA_HEADING.test(line)) place = 'data';
    else if (OTHER_HEADING.test(line)) place = 'schema';
    else if (place === 'data' && STARTS_COPY.test(line)) place = 'copy';
  }

  for await (const block of blocksIn(path)) {
    if (!isUtf8(block)) encoding = 'latin1';
    for (const line of linesIn(block)) {
      take(line);
      position += line.length;
    }
    if (size > limit) return undefined;
  }
  closeStretch();
  const text = Buffer.from(kept.join(''), 'latin1').toString(encoding);
  return { text: withoutByteOrderMark(text), encoding };
}

/** A text of an outline, cut into its plain parts and the stretches that its marks stand for. */
export function* partsIn(text: string): Iterable<string | Stretch> {
  let from = 0;
  for (const { 0: mark, 1: start, 2: end, 3: lineBreaks, index } of text.matchAll(MARK)) {
    if (index > from) yield text.slice(from, index);
    yield { start: Number(start), end: Number(end), lineBreaks: Number(lineBreaks) };
    from = index + mark.length;
  }
  if (from < text.length) yield text.slice(from);
}

/** The bytes that a text of a file stands for, in blocks of whole characters. */
export async function* bytesFor(text: string, file: Source): AsyncIterable<Buffer> {
  for (const part of file.rowsIn ? partsIn(text) : [text]) {
    if (typeof part === 'string') yield Buffer.from(part, file.encoding);
    else yield* blocksIn(file.rowsIn!, part.start, part.end);
  }
}

/** How many bytes of statements go to the server at once. */
const BATCH = 1 << 18;

/** The SQL that one statement of a file stands for, in batches of whole statements. */
export async function* batchesFor(
  sql: string,
  file: Source,
  isPostgres: boolean,
): AsyncIterable<Buffer> {
  if (!file.rowsIn || !sql.startsWith('INSERT /*servicebox rows '))
    return yield Buffer.from(sql, file.encoding);
  const endsStatement = statementEnds(isPostgres);
  let batch = '';
  for await (const block of bytesFor(sql, file)) {
    for (const line of linesIn(block)) {
      batch += line;
      if (!endsStatement(line) || batch.length < BATCH) continue;
      yield Buffer.from(batch, 'latin1');
      batch = '';
    }
  }
  if (batch !== '') yield Buffer.from(batch, 'latin1');
}
