// Keeps migrations from changing another database of a server that is not ours. A statement can be
// built while it runs, so its text proves nothing: each is run in a transaction, and its effect is
// checked before the commit. Only what cannot run in a transaction is judged by its words.
import type { SqlValues } from '../../factory/address.js';
import { logIn } from '../../postgres/client.js';
import type { Wire } from '../../protocol/wire.js';
import { controlsTransaction, refusesTransaction } from '../files/transactions.js';
import { headOf } from '../statements.js';
import { type Guarded, REFUSAL } from './guard.js';

/** What describes each database that is no run's, as rows of a name and a text. */
const OTHERS = `SELECT datname, pg_catalog.concat(oid, datdba, datacl, datconnlimit, datallowconn, datistemplate,
    (SELECT pg_catalog.array_agg(s::text ORDER BY setrole) FROM pg_catalog.pg_db_role_setting s WHERE setdatabase = d.oid),
    (SELECT pg_catalog.array_agg(c::text) FROM pg_catalog.pg_shdescription c WHERE objoid = d.oid),
    (SELECT pg_catalog.array_agg(l::text ORDER BY provider) FROM pg_catalog.pg_shseclabel l WHERE objoid = d.oid))
  FROM pg_catalog.pg_database d WHERE datname NOT LIKE 'servicebox\\_%'`;

/** These run no code of the file's, and some must come first in their transaction. */
const HARMLESS = /^(set|reset|discard|copy (?!.*program)|savepoint|release|rollback to|;)/;

/** Logs in to the service's database. */
export async function guardedPostgres(wire: Wire, values: SqlValues): Promise<Guarded> {
  const client = await logIn(wire, values, values.database);
  const others = async (): Promise<Map<string, string>> =>
    new Map((await client.query(OTHERS)) as [string, string][]);
  let inTransaction = false;

  return async ({ sql, rows }, encoding) => {
    const head = headOf(sql);
    if (sql[0] === '\\')
      throw new Error(`Only psql knows ${sql.trim()}. Run it with migrations.command.`);
    const runsAlone = refusesTransaction(sql);
    const escapes = /\bdblink\w*\s*\(|\b(to|from)\s+program\b/i.test(sql);
    const isOnServer = /^(alter system|(create|drop) (database|tablespace)|alter database)\b/;
    const hasCode = escapes || (runsAlone && /^(do|call)\b/.test(head));
    if (
      (runsAlone && isOnServer.test(head)) ||
      (hasCode && /\b(database|dbname|dropdb)\b/i.test(sql))
    )
      throw new Error(`${REFUSAL}, or change the server: ${head.slice(0, 100)}`);

    const text = Buffer.from(sql, encoding);
    const run = (): Promise<unknown> =>
      rows === undefined
        ? client.query(text)
        : client.copyIn(text, async (send) => send(Buffer.from(rows, encoding)));
    if (controlsTransaction(sql)) inTransaction = /^(begin|start)|\band chain/.test(head);
    if (runsAlone || controlsTransaction(sql) || HARMLESS.test(head)) return run();

    if (!inTransaction) await client.query('BEGIN');
    const before = await others();
    await run();
    const after = await others();
    // The session ends with the error, and that takes the statement back.
    for (const [name, description] of before)
      if (after.get(name) !== description) throw new Error(`${REFUSAL}. It would alter "${name}".`);
    return inTransaction || client.query('COMMIT');
  };
}
