// Runs migrations over a connection of our own: on a server that is already there, and for a large dump.
import { messageOf } from '../../../algebra/errors.js';
import type { SqlValues } from '../../factory/address.js';
import { session, useOnce } from '../../protocol/session.js';
import { migrationError } from '../failure.js';
import type { Script } from '../files/scripts.js';
import { lineInFile, type SqlText } from '../files/text.js';
import type { Dialect, Statement } from '../statements.js';
import { around } from './around.js';
import { logInToMysql, logInToPostgres, type Send } from './senders.js';

/** Runs the scripts in one session. */
export function runDirectly(
  scripts: readonly Script[],
  dialect: Dialect,
  values: SqlValues,
  signal: AbortSignal,
): Promise<void> {
  const logIn = dialect.name === 'postgres' ? logInToPostgres : logInToMysql;
  const own = session(values, (wire) => logIn(wire, values));
  async function runAll(send: Send): Promise<void> {
    async function run(statement: Statement, file: SqlText): Promise<void> {
      await send(statement, file).catch((error: unknown) => {
        const place = `${file.name}:${lineInFile(file, statement.at)}`;
        throw migrationError(`The migration ${place} failed.`, messageOf(error));
      });
    }
    for (const [index, { pieces }] of scripts.entries()) {
      const { before, after } = around(scripts, index, dialect, values.database);
      const last: SqlText = { ...pieces.at(-1)!, encoding: 'utf8' };
      const end = last.text.trimEnd().length;
      for (const sql of before) await run({ sql, at: 0 }, last);
      for (const piece of pieces)
        for (const statement of dialect.statementsOf(piece.text)) await run(statement, piece);
      for (const sql of after) await run({ sql, at: end }, last);
    }
  }
  return useOnce(own, runAll, signal);
}
