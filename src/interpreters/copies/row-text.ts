// Shows changed rows in a few lines.
import type { ChangedTable, Row } from './changes.js';

const MOST_TABLES = 8;
const MOST_ROWS = 5;
const LONGEST_VALUE = 60;

const SECRET =
  /pass(word|wd|phrase|code)|secret|token|credential|(api|private|access|signing|encryption)key|sessionid|cardnumber/;
const SECRET_WORD = /^(pass|pwd|pin|otp|salt|hash|digest|jwt|cvv|cvc|ssn)$/;

/** True for a name such as `passwordHash` or `api_key`. */
export function isSecret(name: string): boolean {
  const words = name
    .replace(/([a-z])([A-Z])/g, '$1 $2')
    .toLowerCase()
    .split(/[^a-z]+/);
  return SECRET.test(words.join('')) || words.some((word) => SECRET_WORD.test(word));
}

function valueText(column: string, value: unknown): string {
  if (isSecret(column) && value !== null) return '***';
  const text = JSON.stringify(value ?? null, (name, inner: unknown) =>
    isSecret(name) ? '***' : inner,
  );
  return text.length > LONGEST_VALUE ? `${text.slice(0, LONGEST_VALUE)}…` : text;
}

const rowText = (row: Row, columns = Object.keys(row)): string =>
  columns.map((column) => `${column}: ${valueText(column, row[column])}`).join(', ');

function updateText(
  { before, after }: ChangedTable['updated'][number],
  key: readonly string[],
): string {
  const steps = Object.keys({ ...before, ...after })
    .filter((column) => JSON.stringify(before[column]) !== JSON.stringify(after[column]))
    .map((each) => `${each}: ${valueText(each, before[each])} → ${valueText(each, after[each])}`);
  return [rowText(after, [...key]), ...steps].join(', ');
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

function tableLines([name, table]: [string, ChangedTable]): string[] {
  const { inserted, updated, deleted, key, definition } = table;
  const title = definition ? `${name} ${DEFINITION[definition]}` : name;
  if (definition === 'changed' || definition === 'gone') return [title];
  const more = (what: string) => (count: number) => `  … and ${count} more ${what}`;
  return [
    title,
    ...some(inserted, MOST_ROWS, (row) => [`  + ${rowText(row)}`], more('inserted')),
    ...some(updated, MOST_ROWS, (pair) => [`  ~ ${updateText(pair, key)}`], more('updated')),
    ...some(deleted, MOST_ROWS, (row) => [`  - ${rowText(row)}`], more('deleted')),
  ];
}

/** The lines for these tables. Long values are cut, and those of secret columns are hidden. */
export const linesOf = (tables: ReadonlyMap<string, ChangedTable>): string[] =>
  some([...tables], MOST_TABLES, tableLines, (count) => `… and ${count} more tables`);
