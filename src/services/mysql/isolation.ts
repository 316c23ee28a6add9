import type { HookContext, Isolation } from '../../index.js';
import { type SqlValues, sqlValues } from '../recipe/address.js';
import { hasCode, type Session, session, takeTemplate } from '../wire/session.js';
import { logIn, type Query } from './client.js';
import { copyDatabase, readSchema, type Schema } from './schema.js';
import { quoted } from './sql-text.js';

const TEMPLATE = 'servicebox_template';
const nameOf = (id: string): string => `servicebox_${id}`;
const NO_SUCH_THREAD = '1094';
const NO_SUCH_GRANT = '1141';

const asRoot = (values: SqlValues): Session<Query> =>
  session(values, (wire) => logIn(wire, { user: 'root', password: values.password }));

/** These servers cannot clone a database, so a copy is rebuilt from a template's definitions. */
export const mysqlIsolation: Isolation<HookContext<unknown> & SqlValues, SqlValues> = {
  ahead: true,
  prepare: (context) =>
    takeTemplate(asRoot(context), context.signal, async (query) => {
      await query(`DROP DATABASE IF EXISTS ${TEMPLATE}`);
      await copyDatabase(query, await readSchema(query, context.database), TEMPLATE);
    }),
  open(context) {
    const [creating, dropping] = [asRoot(context), asRoot(context)];
    const account = `${quoted(context.user)}@'%'`;
    let schema: Schema | undefined;

    const drop = (name: string): Promise<void> =>
      dropping.use(async (query) => {
        // A client in the middle of a transaction would hold the drop up for good.
        const clients = `SELECT id FROM information_schema.processlist WHERE db = '${name}'`;
        for (const [id] of await query(clients)) {
          await query(`KILL ${id}`).catch(ignoring(NO_SUCH_THREAD));
        }
        await query(`DROP DATABASE IF EXISTS ${name}`);
        await query(`REVOKE ALL ON ${name}.* FROM ${account}`).catch(ignoring(NO_SUCH_GRANT));
      });

    return {
      create: (id, signal) =>
        creating.use(async (query) => {
          const name = nameOf(id);
          schema ??= await readSchema(query, TEMPLATE);
          try {
            await copyDatabase(query, schema, name);
            await query(`GRANT ALL ON ${name}.* TO ${account}`);
            // Or this connection would count among the copy's clients.
            await query('USE mysql');
          } catch (error) {
            await query(`DROP DATABASE IF EXISTS ${name}`).catch(() => {});
            throw error;
          }
          return sqlValues('mysql', context, context, name);
        }, signal),
      drop: (id) => drop(nameOf(id)),
      close() {
        creating.close();
        dropping.close();
      },
    };
  },
};

const ignoring =
  (code: string) =>
  (error: unknown): void => {
    if (!hasCode(error, code)) throw error;
  };
