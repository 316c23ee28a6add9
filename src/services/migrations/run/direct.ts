// Runs migrations over a connection of our own, on a server that is already there.
import { messageOf } from '../../../internal.js';
import type { SqlValues } from '../../factory/address.js';
import { session } from '../../protocol/session.js';
import { migrationError } from '../failure.js';
import { around, type Script } from '../files/scripts.js';
import { lineAt } from '../files/text.js';
import type { Dialect } from '../statements.js';
import type { Guarded } from './guard.js';
import { guardedMysql } from './mysql-guard.js';
import { guardedPostgres } from './postgres-guard.js';

/** Runs the scripts in one session. */
export function runDirectly(
  scripts: readonly Script[],
  dialect: Dialect,
  values: SqlValues,
  signal: AbortSignal,
): Promise<void> {
  const isPostgres = dialect.name === 'postgres';
  const own = session(values, (wire) =>
    (isPostgres ? guardedPostgres : guardedMysql)(wire, values),
  );
  async function runAll(run: Guarded): Promise<void> {
    for (const [index, { pieces }] of scripts.entries()) {
      const { before, after } = isPostgres ? around(scripts, index) : { before: [], after: [] };
      for (const piece of pieces) {
        const { name, text, encoding } = piece;
        const statements = [
          ...(piece === pieces[0] ? before : []).map((sql) => ({ sql, at: 0 })),
          ...dialect.statementsOf(text),
          ...(piece === pieces.at(-1) ? after : []).map((sql) => ({
            sql,
            at: text.trimEnd().length,
          })),
        ];
        for (const statement of statements) {
          await run(statement, encoding).catch((error: unknown) => {
            const place = `${name}:${lineAt(text, statement.at)}`;
            throw migrationError(`The migration ${place} failed.`, messageOf(error));
          });
        }
      }
    }
  }
  return own.use(runAll, signal).finally(() => own.close());
}
