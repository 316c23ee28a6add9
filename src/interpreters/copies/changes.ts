// Works out the rows that changed between two moments, from how a copy differed from its checkpoint at each.
import type { Difference } from './inspection.js';

/** A row or a document, with values as JSON holds them. A number that would lose digits is a string. */
export type Row = Readonly<Record<string, unknown>>;

/** What happened to the rows of one table. */
export interface TableChanges {
  readonly inserted: Row[];
  readonly updated: { readonly before: Row; readonly after: Row }[];
  readonly deleted: Row[];
}

/** A table's changes, with what is needed to show them. */
export interface ChangedTable extends TableChanges, Pick<Difference, 'key' | 'definition'> {}

function digitsOf(number: string): string {
  const digits = number.replace(/e.*|\D/gi, '').replace(/^0+/, '');
  let end = digits.length;
  while (digits[end - 1] === '0') end--;
  return digits.slice(0, end);
}

function isExact(literal: string): boolean {
  const number = Number(literal);
  if (!Number.isFinite(number) || digitsOf(String(number)) !== digitsOf(literal)) return false;
  return Math.abs(number) <= Number.MAX_SAFE_INTEGER || /e/i.test(literal);
}

/** The place after the string that starts here. A pattern for that would run out of stack. */
function endOfString(text: string, start: number): number {
  let at = start + 1;
  while (at < text.length && text[at] !== '"') at += text[at] === '\\' ? 2 : 1;
  return at + 1;
}

/** Parses JSON, and gives a number as a string where JavaScript cannot hold it exactly. */
export function parseExactly(text: string): Row {
  const token = /"|-?\d[\d.e+-]*/gi;
  let quoted = '';
  let copied = 0;
  for (let found = token.exec(text); found; found = token.exec(text)) {
    if (found[0] === '"') token.lastIndex = endOfString(text, found.index);
    else if (!isExact(found[0])) {
      quoted += `${text.slice(copied, found.index)}"${found[0]}"`;
      copied = token.lastIndex;
    }
  }
  return JSON.parse(quoted + text.slice(copied)) as Row;
}

const isNumeric = (value: unknown): boolean => /^-?\d+$/.test(String(value));

function compare(a: unknown, b: unknown): number {
  const [x, y] =
    isNumeric(a) && isNumeric(b)
      ? [BigInt(String(a)), BigInt(String(b))]
      : [JSON.stringify(a), JSON.stringify(b)];
  return x < y ? -1 : Number(x > y);
}

/** Pairs the rows that came with those that went, by their key, and puts each list in the key's order. */
function paired(key: readonly string[], came: Row[], went: Row[]): TableChanges {
  if (key.length === 0) return { inserted: came, updated: [], deleted: went };
  const idOf = (row: Row): string => JSON.stringify(key.map((column) => row[column]));
  const byKey = (a: Row, b: Row): number =>
    key.reduce((order, column) => order || compare(a[column], b[column]), 0);
  const gone = new Map(went.sort(byKey).map((row) => [idOf(row), row]));
  const changes: TableChanges = { inserted: [], updated: [], deleted: [] };
  for (const after of came.sort(byKey)) {
    const before = gone.get(idOf(after));
    if (gone.delete(idOf(after))) changes.updated.push({ before: before!, after });
    else changes.inserted.push(after);
  }
  return { ...changes, deleted: [...gone.values()] };
}

/** The tables that changed, by name. One with a `definition` got it between the two moments. */
export function changesBetween(
  earlier: readonly Difference[],
  later: readonly Difference[],
): Map<string, ChangedTable> {
  const changed = new Map<string, ChangedTable>();
  for (const name of [...new Set([...earlier, ...later].map(({ table }) => table))].sort()) {
    // Each partition of a table has a difference of its own.
    const [before = [], after = []] = [earlier, later].map((all) =>
      all.filter(({ table }) => table === name),
    );
    const counts = new Map<string, number>();
    const count = (rows: readonly string[], step: number): void =>
      rows.forEach((row) => counts.set(row, (counts.get(row) ?? 0) + step));
    for (const each of [...before, ...after]) {
      const step = after.includes(each) ? 1 : -1;
      count(each.added, step);
      count(each.removed, -step);
    }
    const rowsOf = (sign: number): Row[] =>
      [...counts].flatMap(([text, n]) =>
        Array.from({ length: n * sign }, () => parseExactly(text)),
      );
    const [was, is] = [before, after].map((all) => all.find((each) => each.definition)?.definition);
    const definition = was === is ? undefined : (is ?? 'gone');
    const { key } = after[0] ?? before[0]!;
    const came = rowsOf(1);
    const went = rowsOf(-1);
    if (definition || came.length + went.length > 0)
      changed.set(name, { ...paired(key, came, went), key, definition });
  }
  return changed;
}
