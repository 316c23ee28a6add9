// Shows changed rows in a few lines.
import { type Hide, isSecret } from '../../algebra/secret-names.js';
import type { ChangedTable, Row } from './changes.js';

const MOST_TABLES = 8;
const MOST_ROWS = 5;
const LONGEST_VALUE = 60;

function valueText(column: string, value: unknown, hide: Hide): string {
  if (isSecret(column) && value !== null) return '***';
  const text = hide(
    JSON.stringify(value ?? null, (name, inner: unknown) => (isSecret(name) ? '***' : inner)),
  );
  return text.length > LONGEST_VALUE ? `${text.slice(0, LONGEST_VALUE)}…` : text;
}

const rowText = (row: Row, hide: Hide, columns = Object.keys(row)): string =>
  columns.map((column) => `${column}: ${valueText(column, row[column], hide)}`).join(', ');

function updateText(
  { before, after }: ChangedTable['updated'][number],
  key: readonly string[],
  hide: Hide,
): string {
  const steps = Object.keys({ ...before, ...after })
    .filter((column) => JSON.stringify(before[column]) !== JSON.stringify(after[column]))
    .map(
      (each) =>
        `${each}: ${valueText(each, before[each], hide)} → ${valueText(each, after[each], hide)}`,
    );
  return [rowText(after, hide, [...key]), ...steps].join(', ');
}

function some<A>(
  items: readonly A[],
  most: number,
  text: (item: A) => string[],
  more: (count: number) => string,
): string[] {
  const shown = items.slice(0, most).flatMap(text);
  return items.length > most ? [...shown, more(items.length - most)] : shown;
}

const DEFINITION = { new: 'was created', changed: 'was altered', gone: 'was dropped' };

function tableLines([name, table]: [string, ChangedTable], hide: Hide): string[] {
  const { inserted, updated, deleted, key, definition } = table;
  const title = definition ? `${name} ${DEFINITION[definition]}` : name;
  if (definition === 'changed' || definition === 'gone') return [title];
  const more = (what: string) => (count: number) => `  … and ${count} more ${what}`;
  return [
    title,
    ...some(inserted, MOST_ROWS, (row) => [`  + ${rowText(row, hide)}`], more('inserted')),
    ...some(updated, MOST_ROWS, (pair) => [`  ~ ${updateText(pair, key, hide)}`], more('updated')),
    ...some(deleted, MOST_ROWS, (row) => [`  - ${rowText(row, hide)}`], more('deleted')),
  ];
}

/** The lines for these tables. Long values are cut, and those of secret columns are hidden. */
export const linesOf = (
  tables: ReadonlyMap<string, ChangedTable>,
  hide: Hide = (text) => text,
): string[] =>
  some(
    [...tables],
    MOST_TABLES,
    (table) => tableLines(table, hide),
    (count) => `… and ${count} more tables`,
  );
