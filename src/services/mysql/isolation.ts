import type { HookContext, Isolation } from '../../index.js';
import { inDatabase, type SqlValues } from '../recipe/address.js';
import { hasCode, type Session, session, takeTemplate } from '../wire/session.js';
import { logIn, type Query } from './client.js';
import { copyDatabase, readGrants, readSchema, type Schema } from './schema.js';

const TEMPLATE = 'servicebox_template';
const nameOf = (id: string): string => `servicebox_${id}`;
const NO_SUCH_THREAD = '1094';

const asRoot = (values: SqlValues): Session<Query> =>
  session(values, (wire) => logIn(wire, { user: 'root', password: values.password }));

/** These servers cannot clone a database, so a copy is rebuilt from a template's definitions. */
export const mysqlIsolation: Isolation<HookContext<unknown> & SqlValues, SqlValues> = {
  ahead: true,
  prepare: (context) =>
    takeTemplate(asRoot(context), context.signal, async (query) => {
      await drop(query, TEMPLATE);
      await copyDatabase(query, await readSchema(query, context.database), TEMPLATE);
    }),
  open(context) {
    const [creating, dropping] = [asRoot(context), asRoot(context)];
    let schema: Schema | undefined;

    return {
      create: (id, signal) =>
        creating.use(async (query) => {
          const name = nameOf(id);
          schema ??= await readSchema(query, TEMPLATE);
          try {
            await copyDatabase(query, schema, name);
            // Or this connection would count among the copy's clients.
            await query('USE mysql');
          } catch (error) {
            await drop(query, name).catch(() => {});
            throw error;
          }
          return inDatabase(context, name);
        }, signal),
      drop: (id) => dropping.use((query) => drop(query, nameOf(id))),
      close() {
        creating.close();
        dropping.close();
      },
    };
  },
};

async function drop(query: Query, name: string): Promise<void> {
  // A client in the middle of a transaction would hold the drop up for good.
  const clients = await query(
    `SELECT id FROM information_schema.processlist WHERE db = '${name}' AND id <> connection_id()`,
  );
  for (const [id] of clients) {
    await query(`KILL ${id}`).catch((error: unknown) => {
      if (!hasCode(error, NO_SUCH_THREAD)) throw error;
    });
  }
  await query(`DROP DATABASE IF EXISTS ${name}`);
  for (const { account } of await readGrants(query, `table_schema = '${name}'`)) {
    await query(`REVOKE ALL ON ${name}.* FROM ${account}`);
  }
}
