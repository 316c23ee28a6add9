// What a server gets before and after each file: its transaction, its tool's table, and a clean session.
import { quoted } from '../../mysql/sql-text.js';
import type { Script } from '../files/scripts.js';
import { historyBefore } from '../history/entries.js';
import type { Dialect } from '../statements.js';

/** Statements that each end in a semicolon. */
export interface Around {
  readonly before: readonly string[];
  readonly after: readonly string[];
}

/** pg_dump empties the search path, which no file after it could live with. */
const RESTORE_EMPTY_PATH = `SELECT pg_catalog.set_config(name, reset_val, false) FROM pg_catalog.pg_settings WHERE name = 'search_path' AND setting IN ('', '""');`;

/** The statements that Postgres gets before and after one of these scripts, but for its tool's table. */
export function aroundInPostgres(scripts: readonly Script[], index: number): Around {
  const { transaction, keepsSettings } = scripts[index]!;
  const shares = (other?: Script): boolean =>
    transaction === 'folder' && other?.transaction === 'folder';
  const next = scripts[index + 1];
  return {
    before: transaction === 'none' || shares(scripts[index - 1]) ? [] : ['BEGIN;'],
    after: [
      ...(transaction === 'none' || shares(next) ? [] : ['COMMIT;']),
      // DISCARD also fails where a file has left a transaction open.
      keepsSettings && next?.keepsSettings ? RESTORE_EMPTY_PATH : 'DISCARD ALL;',
    ],
  };
}

/** The statements before and after one of these scripts. */
export function around(
  scripts: readonly Script[],
  index: number,
  dialect: Dialect,
  database: string,
): Around {
  const { history } = scripts[index]!;
  const { before, after } =
    dialect.name === 'postgres'
      ? aroundInPostgres(scripts, index)
      : { before: [], after: [`USE ${quoted(database)};`] };
  if (history === undefined) return { before, after };
  const goesOn = history.previous !== undefined && history.previous === scripts[index - 1]?.history;
  return {
    before: goesOn ? before : [...historyBefore(history), ...before],
    after: [...history.note(), ...after],
  };
}
