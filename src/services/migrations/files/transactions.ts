import { headOf, postgresStatements } from '../statements.js';
import type { Migration } from './folders.js';
import { isDump } from './text.js';

/** Postgres refuses these in a transaction. */
const NEVER_INSIDE =
  /^((create( unique)?|drop) index concurrently|reindex\b.*\b(concurrently|schema|database|system)\b|vacuum|cluster\W*$|discard all|alter system|(create|drop) (database|tablespace|subscription)|alter database .* set tablespace|alter subscription|alter table .* detach partition .* concurrently|(commit|rollback) prepared|call )/;
const COMMITS_INSIDE = /\b(commit|rollback)\s*(and\s+chain\s*)?;|timescaledb\.continuous/i;
const CONTROLS = /^(begin|start transaction|commit|end|rollback(?! to)|abort)\b/;
/** These fail, or do nothing, outside a transaction. */
const ONLY_INSIDE =
  /^(lock|savepoint|set (local|constraints|transaction))\b|^declare (?!.*with hold)|^create .*\bon commit (drop|delete)/;
const SETS_LOCALLY = /\bset_config\s*\([^;]*,\s*true\s*\)/i;

/** Whether a statement cannot run in a transaction. A procedure may commit, and so counts. */
const refusesTransaction = (sql: string): boolean =>
  NEVER_INSIDE.test(headOf(sql)) ||
  (/^(do|create materialized view)\b/.test(headOf(sql)) && COMMITS_INSIDE.test(sql));

/** How a file for Postgres stands to a transaction around it. */
export interface TransactionNeeds {
  readonly allows: boolean;
  /** Its result would be another without one. */
  readonly needs: boolean;
}

/** `deferred` says that some file makes a constraint which is checked only at the commit. */
export function transactionNeedsOf(
  { text, tool }: Pick<Migration, 'text' | 'tool'>,
  deferred: boolean,
): TransactionNeeds {
  if (isDump({ text })) return { allows: false, needs: false };
  const statements = [...postgresStatements(text)].map(({ sql }) => ({ sql, head: headOf(sql) }));
  const has = (pattern: RegExp): boolean => statements.some(({ head }) => pattern.test(head));
  const needs =
    !has(CONTROLS) &&
    (has(ONLY_INSIDE) ||
      statements.some(({ sql, head }) => /^(select|do)\b/.test(head) && SETS_LOCALLY.test(sql)));
  const writesDeferred = deferred && !has(CONTROLS) && has(/^(insert|update|delete|copy|with)\b/);
  // A new value of an enum cannot be used, and a table with checks pending cannot be altered,
  // before the commit.
  const mayNeedCommit =
    has(/^alter type .* add value/) ||
    has(/^call /) ||
    (writesDeferred && has(/^(alter table|create( unique)? index|truncate|drop)\b/));
  const refused =
    tool?.noTransaction?.test(text) ||
    has(/^\\c(onnect)? /) ||
    statements.some(({ sql, head }) => !head.startsWith('call ') && refusesTransaction(sql));
  const allows = !refused && (needs || !mayNeedCommit);
  return { allows, needs: allows && (needs || writesDeferred) };
}
