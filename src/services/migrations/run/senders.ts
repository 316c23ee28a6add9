import type { SqlValues } from '../../factory/address.js';
import * as mysql from '../../mysql/client.js';
import { quoted } from '../../mysql/sql-text.js';
import * as postgres from '../../postgres/client.js';
import type { Wire } from '../../protocol/wire.js';
import { batchesFor, bytesFor } from '../dumps/outline.js';
import type { SqlText } from '../files/text.js';
import type { Statement } from '../statements.js';

/** Runs one statement of a file. */
export type Send = (statement: Omit<Statement, 'at'>, file: SqlText) => Promise<void>;

/** Logs in to the service's database. */
export async function logInToPostgres(wire: Wire, values: SqlValues): Promise<Send> {
  const client = await postgres.logIn(wire, values, values.database);
  return async ({ sql, rows }, file) => {
    if (sql[0] === '\\')
      throw new Error(`Only psql knows ${sql.trim()}. Run it with migrations.command.`);
    if (rows === undefined) {
      for await (const batch of batchesFor(sql, file, true)) await client.query(batch);
      return;
    }
    await client.copyIn(Buffer.from(sql, file.encoding), async (send) => {
      for await (const bytes of bytesFor(rows, file)) {
        send(bytes);
        await wire.drained();
      }
    });
  };
}

/** Logs in to the service's database. */
export async function logInToMysql(wire: Wire, values: SqlValues): Promise<Send> {
  const query = await mysql.logIn(wire, values);
  await query.all(['SET NAMES utf8mb4', `USE ${quoted(values.database)}`]);
  return async ({ sql }, file) => {
    for await (const batch of batchesFor(sql, file, false)) await query(batch);
  };
}
