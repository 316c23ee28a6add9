// For `sequences: 'continue'`: a reset takes rows back, but no counter.
import type { Query } from './client.js';
import type { Saved } from './rows.js';
import { quoted } from './sql-text.js';
import type { Table } from './tables.js';

/** The highest `AUTO_INCREMENT` that each table of one database has had. */
export type Reached = Map<string, bigint>;

/** Notes a table's counter, and gives the highest that it has had. */
export function raiseCounter(reached: Reached, name: string, counter: string): string {
  if (BigInt(counter) > (reached.get(name) ?? 0n)) reached.set(name, BigInt(counter));
  return String(reached.get(name) ?? counter);
}

/** True for a sequence of the current database that is no further back than its saved row. */
export async function isAdvancedSequence(
  query: Query,
  table: Table,
  saved: Saved,
): Promise<boolean> {
  if (table.kind !== 'sequence') return false;
  const rows = await query(`SELECT 1 FROM ${quoted(table.name)} a, ${saved.at} b
    WHERE IF(b.increment < 0, a.next_not_cached_value <= b.next_not_cached_value,
      a.next_not_cached_value >= b.next_not_cached_value)`);
  return rows.length > 0;
}
