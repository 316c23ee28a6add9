import type { HookContext, Isolation, Isolator } from '../../index.js';
import { copyName, isOnExistingServer } from '../existing/names.js';
import { inDatabase, type SqlValues } from '../factory/address.js';
import { CheckpointStacks } from '../copies/checkpoint-stacks.js';
import { type Session, session, sideBySide } from '../protocol/session.js';
import { takeTemplate } from '../copies/template.js';
import { ownDdl, enableStatistics } from './activity.js';
import { createDefinitions, createTables, type Snapshot } from './build.js';
import { logIn, type Query } from './client.js';
import { endClients, endTransactions } from './clients.js';
import { type Baseline, type Checkpoint, Resetter, storeOf } from './resetter.js';
import { readGrants, SESSION } from './schema.js';
import { readTemplate, type ServiceQuery, type Template, writeTemplate } from './template.js';

// In a copy's database, a connection of ours would count among its clients.
const LEAVE = 'USE information_schema';

/** Logs in as root, or on a server that is already there as the user of its URL. */
const asAdmin = (values: SqlValues, password: string): Session<ServiceQuery> =>
  session(values, async (wire) => {
    const query = await logIn(
      wire,
      isOnExistingServer(values) ? values : { user: 'root', password },
    );
    await query.all(SESSION);
    return Object.assign(query, { database: values.database });
  });

/** These servers cannot clone a database, so a copy is rebuilt from a template's definitions. */
export function mysqlIsolation(
  rootPassword: string,
): Isolation<HookContext<unknown> & SqlValues, SqlValues> {
  const checkpoints = new CheckpointStacks<Checkpoint>();
  return {
    ahead: true,
    prepare: (context) =>
      takeTemplate(asAdmin(context, rootPassword), context.signal, writeTemplate),
    async open(context, warn) {
      // After each start, MySQL takes a user's first login only over TLS or with its public key,
      // which mysql2 does not fetch unless it is told to. A failure shows at the app's own login.
      const first = session(context, (wire) => logIn(wire, context));
      await first.use(async () => {}, context.signal).catch(() => {});
      first.close();
      return isolator(context, rootPassword, checkpoints, warn);
    },
  };
}

function isolator(
  values: SqlValues,
  rootPassword: string,
  checkpoints: CheckpointStacks<Checkpoint>,
  warn: (message: string) => void,
): Isolator<SqlValues> {
  const nameOf = (id: string): string => copyName(values, id);
  const connect = (): Session<ServiceQuery> => asAdmin(values, rootPassword);
  const [creating, resetting] = [connect(), connect()];
  const dropping = sideBySide(connect(), connect());
  // A baseline holds only for the connection that took it: another may reach a restarted server.
  const baselines = new WeakMap<Query, Map<string, Baseline>>();
  let latestBaselines: Map<string, Baseline> | undefined;
  let template: Template | undefined;

  async function templateOf(query: ServiceQuery): Promise<Template> {
    if (template) return template;
    template = await readTemplate(query);
    const broken = template.schema.definitions
      .filter((each) => each.broken)
      .map(({ name }) => name);
    if (broken.length > 0)
      warn(`Copies lack these views, which read something that is gone: ${broken.join(', ')}.`);
    return template;
  }

  /** Runs a step that leaves the copy equal to its newest snapshot, and returns its new baseline. */
  const inCopy = (
    id: string,
    signal: AbortSignal,
    step: (
      resetter: Resetter,
      newest: Snapshot,
      baseline: Baseline | undefined,
      query: ServiceQuery,
    ) => Promise<Baseline>,
  ): Promise<void> =>
    resetting.use(async (query) => {
      if (!baselines.has(query)) {
        await enableStatistics(query);
        baselines.set(query, (latestBaselines = new Map<string, Baseline>()));
      }
      const [name, known] = [nameOf(id), baselines.get(query)!];
      const base = await templateOf(query);
      await endTransactions(query, name, warn);
      await query(`USE ${name}`);
      known.set(
        id,
        await step(new Resetter(query, name), checkpoints.newest(id) ?? base, known.get(id), query),
      );
      await query(LEAVE);
    }, signal);

  return {
    create: (id, signal) =>
      creating.use(async (query) => {
        const name = nameOf(id);
        const from = await templateOf(query);
        try {
          await create(query, from, name);
        } catch (error) {
          await dropDatabase(query, name).catch(() => {});
          throw error;
        }
        return inDatabase(values, name);
      }, signal),
    reset: (id, _copy, signal) =>
      inCopy(id, signal, (resetter, newest, baseline) =>
        resetter.restore(newest, newest, baseline),
      ),
    checkpoint: (id, _copy, signal) =>
      inCopy(id, signal, async (resetter, newest, baseline) => {
        const [checkpoint, next] = await resetter.save(newest, checkpoints.depth(id), baseline);
        checkpoints.push(id, checkpoint);
        return next;
      }),
    dropCheckpoint: (id, _copy, signal) =>
      inCopy(id, signal, async (resetter, newest, baseline, query) => {
        const { made } = checkpoints.pop(id);
        await ownDdl(query, made.length, () =>
          query.all(made.map((table) => `DROP TABLE ${table}`)),
        );
        return resetter.restore(checkpoints.newest(id) ?? template!, newest, baseline);
      }),
    drop: (id) =>
      dropping.use(async (query) => {
        checkpoints.forget(id);
        latestBaselines?.delete(id);
        await endClients(query, nameOf(id), warn);
        await dropDatabase(query, nameOf(id));
      }),
    close: () => [creating, resetting, dropping].forEach((each) => each.close()),
  };
}

async function create(query: Query, template: Template, name: string): Promise<void> {
  await query.all([
    `CREATE DATABASE ${name} ${template.schema.options}`,
    `USE ${name}`,
    // Grants come first, as a view cannot be made unless its definer may use all that it reads.
    ...template.grants.map(
      ({ account, privileges, grantable }) =>
        `GRANT ${privileges} ON ${name}.* TO ${account}${grantable ? ' WITH GRANT OPTION' : ''}`,
    ),
  ]);
  await createTables(query, template, name);
  await createDefinitions(query, template.schema, name);
  await query(LEAVE);
}

/** Drops a database, with its checkpoints and the grants on it. */
export async function dropDatabase(query: Query, name: string): Promise<void> {
  const grants = await readGrants(query, `table_schema = '${name}'`);
  await query.all([
    `DROP DATABASE IF EXISTS ${storeOf(name)}`,
    `DROP DATABASE IF EXISTS ${name}`,
    ...grants.flatMap(({ account, privileges, grantable }) => [
      `REVOKE ${privileges}${grantable ? ', GRANT OPTION' : ''} ON ${name}.* FROM ${account}`,
    ]),
  ]);
}
