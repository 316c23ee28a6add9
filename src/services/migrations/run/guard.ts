import type { SqlText } from '../files/text.js';
import type { Statement } from '../statements.js';

/** Runs a statement, unless it would reach beyond the service's database. */
export type Guarded = (
  statement: Omit<Statement, 'at'>,
  encoding: SqlText['encoding'],
) => Promise<unknown>;

/** Starts the error for a statement that a guard refuses. */
export const REFUSAL =
  'On a server that is already there, a migration cannot name a database but its own';
