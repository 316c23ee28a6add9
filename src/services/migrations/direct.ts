// Runs migrations over a connection of our own, where there is no container with the server's client.
import { messageOf } from '../../internal.js';
import type { SqlValues } from '../factory/address.js';
import { logIn as logInToMysql } from '../mysql/client.js';
import { logIn as logInToPostgres } from '../postgres/client.js';
import { session } from '../protocol/session.js';
import type { Wire } from '../protocol/wire.js';
import type { SqlFile } from './files.js';
import { mysqlStatements, postgresStatements, type Statement } from './statements.js';

interface Dialect {
  statementsOf(text: string): Iterable<Statement>;
  run(statement: Statement): Promise<unknown>;
  /** The statement that takes a file's settings back. */
  readonly afterFile?: string;
}

async function postgres(wire: Wire, values: SqlValues): Promise<Dialect> {
  const client = await logInToPostgres(wire, values, values.database);
  return {
    statementsOf: postgresStatements,
    async run({ sql, rows }) {
      if (sql[0] === '\\')
        throw new Error(`Only psql knows ${sql.split(/\s/)[0]}. Run it with migrations.command.`);
      if (rows === undefined) return client.query(sql);
      return client.copyIn(sql, async (send) => send(Buffer.from(rows)));
    },
    afterFile: 'DISCARD ALL',
  };
}

async function mysql(wire: Wire, values: SqlValues): Promise<Dialect> {
  const query = await logInToMysql(wire, values);
  await query.all(['SET NAMES utf8mb4', `USE ${values.database}`]);
  return {
    statementsOf: mysqlStatements,
    async run({ sql }) {
      // In a container such a name is the service's own database. Here it is somebody else's.
      if (/^(USE\b|(CREATE|DROP)(\s+OR\s+REPLACE)?\s+(DATABASE|SCHEMA)\b)/i.test(sql))
        throw new Error('On a server that is already there, a migration cannot name a database.');
      return query(sql);
    },
  };
}

/** Runs the files in one session. If a statement fails, it returns its `file:line` and the reason. */
export function runDirectly(
  files: readonly SqlFile[],
  values: SqlValues,
  signal: AbortSignal,
): Promise<{ place: string; reason: string } | undefined> {
  const logIn = values.url.startsWith('postgres') ? postgres : mysql;
  const own = session(values, (wire) => logIn(wire, values));
  return own
    .use(async ({ statementsOf, run, afterFile }) => {
      for (const { name, text } of files) {
        const last = afterFile ? [{ sql: afterFile, at: text.trimEnd().length }] : [];
        for (const statement of [...statementsOf(text), ...last]) {
          try {
            await run(statement);
          } catch (error) {
            const line = text.slice(0, statement.at).split('\n').length;
            return { place: `${name}:${line}`, reason: messageOf(error) };
          }
        }
      }
      return undefined;
    }, signal)
    .finally(() => own.close());
}
