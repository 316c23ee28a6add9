import { PLACE, type Placed } from '../../algebra/place.js';
import { isolatorOf, type StatelessIsolator } from '../../contracts/servers.js';
import type { HookContext, Isolation } from '../../index.js';
import { remembered } from '../../interpreters/system/lazy.js';
import { changedMarks } from '../copies/marks.js';
import { takeTemplate } from '../copies/template.js';
import { copyName, isOnExistingServer } from '../existing/names.js';
import { inDatabase, type Login, type SqlValues } from '../factory/address.js';
import type { Sequences } from '../factory/options.js';
import { hasCode, type ServerConnection, session, poolConnections } from '../protocol/session.js';
import { ownDdl, enableStatistics, writeCounts } from './activity.js';
import { createDefinitions, createTables, type Snapshot } from './build.js';
import { logIn, type Query } from './client.js';
import { endClients, endTransactions } from './clients.js';
import type { Reached } from './counters.js';
import { differencesIn } from './differences.js';
import { LEAVE, mysqlInspector } from './inspection.js';
import { type Checkpoint, Resetter, storeOf } from './resetter.js';
import { readGrants, SESSION } from './schema.js';
import { quoted } from './sql-text.js';
import type { Baseline } from './survey.js';
import { readTemplate, type ServiceQuery, type Template, writeTemplate } from './template.js';

const NO_SUCH_DATABASE = '1049';

/** The login of root, whose password is by default the user's. On a server that is already there, that of its URL. */
export const adminLogin = (values: SqlValues & Placed, password: string | undefined): Login =>
  isOnExistingServer(values)
    ? values
    : {
        user: 'root',
        password: values[PLACE] === 'localServer' ? values.password : (password ?? values.password),
      };

/** Connects with that login. */
export const asAdmin = (
  values: SqlValues & Placed,
  password: string | undefined,
): ServerConnection<ServiceQuery> =>
  session(values, async (wire) => {
    const query = await logIn(wire, adminLogin(values, password));
    await query.all(SESSION);
    return Object.assign(query, { database: values.database, [PLACE]: values[PLACE] });
  });

/** These servers cannot clone a database, so a copy is rebuilt from a template's definitions. */
export function mysqlIsolation(
  rootPassword: string | undefined,
  named: string,
  sequences?: Sequences,
): Isolation<HookContext<unknown> & SqlValues, SqlValues> {
  return {
    ahead: true,
    prepare: (context) =>
      takeTemplate(asAdmin(context, rootPassword), context.signal, writeTemplate),
    open: (context, warn) => isolatorOf(openHooks(context, rootPassword, named, warn, sequences)),
  };
}

function openHooks(
  values: SqlValues,
  rootPassword: string | undefined,
  named: string,
  warn: (message: string) => void,
  sequences: Sequences | undefined,
): StatelessIsolator<SqlValues, Checkpoint> {
  const nameOf = (id: string): string => copyName(values, id, named);
  const connect = (): ServerConnection<ServiceQuery> => asAdmin(values, rootPassword);
  const [creating, resetting] = [connect(), connect()];
  const dropping = poolConnections(connect(), connect());
  // A baseline holds only for the connection that took it: another may reach a restarted server.
  const baselines = new WeakMap<Query, Map<string, Baseline>>();
  let latestBaselines: Map<string, Baseline> | undefined;
  const reached = sequences === 'continue' ? new Map<string, Reached>() : undefined;
  const changed = changedMarks();
  const inspectionOf = mysqlInspector(values, adminLogin(values, rootPassword), resetting, connect);
  let template: Template | undefined;

  async function loadTemplate(query: ServiceQuery): Promise<Template> {
    if (template) return template;
    template = await readTemplate(query);
    const broken = template.schema.definitions
      .filter((each) => each.broken)
      .map(({ name }) => name);
    if (broken.length > 0)
      warn(`Copies lack these views, which read something that is gone: ${broken.join(', ')}.`);
    return template;
  }

  /** Runs a step that leaves the copy equal to its newest snapshot, and returns its new baseline. Resolves with what it undid. */
  const inCopy = (
    id: string,
    signal: AbortSignal,
    saved: readonly Checkpoint[],
    step: (
      resetter: Resetter,
      newest: Snapshot,
      baseline: Baseline | undefined,
      query: ServiceQuery,
    ) => Promise<Baseline>,
  ): Promise<string[]> =>
    resetting.use(async (query) => {
      if (!baselines.has(query)) {
        await enableStatistics(query);
        baselines.set(query, (latestBaselines = new Map<string, Baseline>()));
      }
      const [name, known] = [nameOf(id), baselines.get(query)!];
      const base = await loadTemplate(query);
      await endTransactions(query, name, warn);
      await query(`USE ${quoted(name)}`).catch(async (error: unknown) => {
        if (!hasCode(error, NO_SUCH_DATABASE)) throw error;
        await query.all([`CREATE DATABASE ${quoted(name)}`, `USE ${quoted(name)}`]);
      });
      const resetter = new Resetter(
        query,
        name,
        reached && remembered(reached, id, () => new Map()),
      );
      known.set(id, await step(resetter, saved.at(-1) ?? base, known.get(id), query));
      await query(LEAVE);
      return [...resetter.undone];
    }, signal);

  return {
    create: (id, signal) =>
      creating.use(async (query) => {
        const name = nameOf(id);
        const from = await loadTemplate(query);
        try {
          await create(query, from, name);
        } catch (error) {
          await dropDatabase(query, name).catch(() => {});
          throw error;
        }
        return inDatabase(values, name);
      }, signal),
    reset: (id, _copy, signal, saved) =>
      inCopy(id, signal, saved, (resetter, newest, baseline) =>
        resetter.restore(newest, newest, baseline),
      ),
    async checkpoint(id, _copy, signal, saved) {
      let taken: Checkpoint | undefined;
      await inCopy(id, signal, saved, async (resetter, newest, baseline) => {
        const [checkpoint, next] = await resetter.save(newest, saved.length, baseline);
        taken = checkpoint;
        return next;
      });
      return taken!;
    },
    dropCheckpoint: (id, _copy, signal, saved, dropped) =>
      inCopy(id, signal, saved, async (resetter, newest, baseline, query) => {
        const { made } = dropped;
        await ownDdl(query, made.length, () =>
          query.all(made.map((table) => `DROP TABLE ${table}`)),
        );
        return resetter.restore(newest, dropped, baseline);
      }),
    drop: (id) =>
      dropping.use(async (query) => {
        latestBaselines?.delete(id);
        reached?.delete(id);
        await endClients(query, nameOf(id), warn);
        await dropDatabase(query, nameOf(id));
      }),
    inspect: (id, _copy, saved) =>
      inspectionOf(nameOf(id), ({ signal }) =>
        resetting.use(async (query) => {
          const [since, baseline] = [
            saved.at(-1) ?? (await loadTemplate(query)),
            baselines.get(query)?.get(id),
          ];
          if (!baselines.has(query)) await enableStatistics(query);
          await query(`USE ${quoted(nameOf(id))}`);
          return differencesIn(query, nameOf(id), since, baseline).finally(() => query(LEAVE));
        }, signal),
      ),
    writtenElsewhere: (signal) => dropping.use(writeCounts, signal).then(changed),
    close: () => [creating, resetting, dropping].forEach((each) => each.close()),
  };
}

async function create(query: Query, template: Template, name: string): Promise<void> {
  await query.all([
    `CREATE DATABASE ${quoted(name)} ${template.schema.options}`,
    `USE ${quoted(name)}`,
    // Grants come first, as a view cannot be made unless its definer may use all that it reads.
    ...template.grants.map(
      ({ account, privileges, grantable }) =>
        `GRANT ${privileges} ON ${quoted(name)}.* TO ${account}${grantable ? ' WITH GRANT OPTION' : ''}`,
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
    `DROP DATABASE IF EXISTS ${quoted(storeOf(name))}`,
    `DROP DATABASE IF EXISTS ${quoted(name)}`,
    ...grants.flatMap(({ account, privileges, grantable }) => [
      `REVOKE ${privileges}${grantable ? ', GRANT OPTION' : ''} ON ${quoted(name)}.* FROM ${account}`,
    ]),
  ]);
}
