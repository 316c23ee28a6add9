// Joins what the places have of an app, so that a command need not know where a server runs.
import { existsSync } from 'node:fs';
import { messageOf } from '../../algebra/errors.js';
import type { Node } from '../../algebra/node.js';
import { sweep } from '../crash-cleanup/sweep.js';
import type { Connection, Engine } from '../engines/engine.js';
import { FOR_TESTS } from '../engines/labels.js';
import { mayFallBack } from '../engines/no-containers.js';
import { keptFolder } from '../state/kept/folder.js';
import type { Holdings, Removal, Removed, Server, Whose } from '../state/kept/inventory.js';
import { defaultLogger } from '../system/log.js';
import { containerHoldings } from './container/kept/inventory.js';
import { removeAbandoned } from './local/folder.js';
import { localHoldings } from './local/kept/inventory.js';
import { removeFailures } from './local/kept/failed.js';

/** What there is of an app at one moment, wherever it runs. */
export interface KeptState {
  /** By alias. What `up` keeps goes before what `reuse` keeps, and that before runs under way. */
  readonly servers: readonly Server[];
  /** The checkouts for which `up` keeps anything of the app. */
  readonly checkouts: readonly string[];
  /** Absent where there can be no containers. */
  readonly connection: Connection | undefined;
  /** Stops servers, dependants first. `timeout` is in milliseconds. */
  stop(
    servers: readonly Server[],
    nodes: ReadonlyMap<string, Node>,
    how: { readonly timeout: number | undefined; readonly onlyHooks?: boolean },
  ): Promise<void>;
  /** Removes servers, and then what `removeRest` says. Only `withData` removes data. */
  remove(servers: readonly Server[], what: Parameters<Holdings['removeRest']>[0]): Promise<Removal>;
  /** Removes what dead runs have left. */
  sweep(): Promise<Removed[]>;
}

/** There are no containers on the local engine, nor where none answers and that one has taken its place. */
async function connect(engine: Engine): Promise<Connection | undefined> {
  if (engine.kind === 'local') return undefined;
  return engine.connect({ log: defaultLogger() }).catch((error: unknown) => {
    if (mayFallBack(error) && existsSync(keptFolder())) return undefined;
    throw error;
  });
}

const stopInOrder: KeptState['stop'] = async (servers, nodes, { timeout, onlyHooks = false }) => {
  const ends = new Map<string, Promise<unknown>>();
  const names = new Set([...nodes.keys(), ...servers.map(({ service }) => service)]);
  for (const name of [...names].reverse()) {
    const dependants = [...nodes.values()].filter((node) => node.dependencies.includes(name));
    const running = servers.filter(({ service, isRunning }) => service === name && isRunning);
    const stop = (): Promise<unknown> =>
      Promise.all(running.map((each) => each.stop(nodes.get(name), { timeout, onlyHooks })));
    ends.set(name, Promise.all(dependants.map(async (node) => ends.get(node.name))).then(stop));
  }
  await Promise.all(ends.values());
};

async function removeFrom(
  places: readonly Holdings[],
  ...[servers, what]: Parameters<KeptState['remove']>
): Promise<Removal> {
  const removed: Removed[] = [];
  const problems: string[] = [];
  async function removeOne(server: Server): Promise<void> {
    try {
      const gone = await server.remove(what);
      if (gone) removed.push(gone);
    } catch (error) {
      problems.push(`Could not remove ${server.name}: ${messageOf(error)}`);
    }
  }
  await Promise.all(servers.map(removeOne));
  for (const place of places) {
    const rest = await place.removeRest(what);
    removed.push(...rest.removed);
    problems.push(...rest.problems);
  }
  return { removed, problems };
}

/** Calls a function with what there is of an app, or of all apps. */
export async function withKeptState<A>(
  where: Whose & { readonly engine: Engine },
  body: (state: KeptState) => Promise<A>,
): Promise<A> {
  const connection = await connect(where.engine);
  try {
    const onEngine = connection ? [await containerHoldings(connection, where)] : [];
    const places = [...onEngine, localHoldings(where)];
    const rank = ({ keptFor }: Server): number => ['up', 'tests', undefined].indexOf(keptFor);
    const checkouts = new Set(places.flatMap((place) => place.checkouts));
    checkouts.delete(FOR_TESTS);
    return await body({
      servers: places
        .flatMap(({ servers }) => servers)
        .sort((a, b) => a.alias.localeCompare(b.alias) || rank(a) - rank(b)),
      checkouts: [...checkouts].sort(),
      connection,
      stop: stopInOrder,
      remove: (servers, what) => removeFrom(places, servers, what),
      async sweep() {
        await removeAbandoned();
        const quiet = { ...defaultLogger(), info() {} };
        const swept = connection ? await sweep(connection, where.app, quiet) : [];
        return [...(await removeFailures(where.app, Infinity)), ...swept];
      },
    });
  } finally {
    await connection?.close();
  }
}
