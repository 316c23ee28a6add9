import type { Json } from '../../algebra/data.js';
import { jsonLine, parseJsonLines } from '../../json-lines.js';
import type { Tree } from '../system/processes/tree.js';

/** Something that must be seen to if this process dies now. */
export type Duty =
  /** Remove what this run has on an engine. */
  | { readonly kind: 'run'; readonly run: string; readonly engine: Json }
  /** Wait for this to appear there, since the engine may still be making it. */
  | { readonly kind: 'create'; readonly run: string; readonly name: string }
  /** Remove a run's databases from a server that was already there. */
  | { readonly kind: 'databases'; readonly handle: Json }
  /** Remove a local server's folder, once the processes have ended. */
  | { readonly kind: 'folder'; readonly path: string }
  | { readonly kind: 'process'; readonly tree: Tree };

const JOURNAL_FORMAT = 1;

interface Entry {
  readonly format: number;
  readonly id: number;
  readonly duty?: Duty;
}

/** A line that notes a duty, or without one strikes it out. */
export const lineOf = (id: number, duty?: Duty): string =>
  jsonLine({ format: JOURNAL_FORMAT, id, duty });

/** A whole journal. */
export const journalOf = (duties: Iterable<readonly [number, Duty]>): string =>
  Array.from(duties, ([id, duty]) => lineOf(id, duty)).join('');

/** The duties that a journal leaves open. Its writer may have been killed in the middle of a line. */
export function openDuties(journal: string): Duty[] {
  const duties = new Map<number, Duty>();
  for (const entry of parseJsonLines<Entry | null>(journal, () => {})) {
    if (entry?.format !== JOURNAL_FORMAT) continue;
    if (entry.duty === undefined) duties.delete(entry.id);
    else duties.set(entry.id, entry.duty);
  }
  return [...duties.values()];
}
