import { type Connection, defaultLogger, failure, groupBy, isKept, LABEL } from '../internal.js';
import { type Node, type Resource, runPreStop, STOP_TIMEOUT, suggestion } from '../internal.js';
import type { KeptServer } from '../internal.js';
import { runningServer, serversOf } from './local-servers.js';
import { ifContainers, type Place } from './project.js';

/** One of an app's containers. */
export interface Listed extends Resource {
  readonly service: string;
  readonly alias: string;
}

/** The containers of an app, from every run, by alias. */
export async function containersOf(connection: Connection, app: string): Promise<Listed[]> {
  return (await connection.list('container', { [LABEL.app]: app, [LABEL.alias]: '' }))
    .map((each) => ({
      ...each,
      service: each.labels[LABEL.service] ?? '',
      alias: each.labels[LABEL.alias]!,
    }))
    .sort((a, b) => a.alias.localeCompare(b.alias) || a.created - b.created);
}

/** The running local server that stands in for a service's container, if there is one. */
export async function localStandIn(
  { app, engine }: Place,
  service: string,
): Promise<KeptServer | undefined> {
  if (serversOf(app, [service]).length === 0 && engine.kind !== 'local') return undefined;
  const containers = await ifContainers(engine, (connection) => containersOf(connection, app));
  if (containers?.some((each) => each.service === service)) return undefined;
  const server = runningServer(app, service);
  if (server) return server;
  throw failure('NOT_READY', `"${app}" has no running server "${service}".`, {
    hint: 'Run "servicebox up" first.',
  });
}

/** The running container of a service. One that `up` kept goes before those of runs under way. */
export async function runningContainer(
  connection: Connection,
  app: string,
  service: string,
  index = '1',
): Promise<Listed> {
  const all = await containersOf(connection, app);
  const alias = index === '1' ? service : `${service}-${index}`;
  const running = all.filter((each) => each.alias === alias && each.running);
  const found = running.find(isKept) ?? running[0];
  if (found) return found;
  const known = [...new Set(all.map((each) => each.service))];
  const isKnown = known.length === 0 || known.includes(service);
  throw failure('NOT_READY', `"${app}" has no running container of "${alias}".`, {
    hint: isKnown ? 'Run "servicebox up" first.' : suggestion(service, known, 'services'),
  });
}

/**
 * Runs the `preStop` hooks of these containers, dependants first. With `stop`, each is then stopped
 * too, within `seconds` or else its own grace period.
 */
export async function windDown(
  connection: Connection,
  containers: readonly Listed[],
  nodes: ReadonlyMap<string, Node>,
  { stop, seconds }: { readonly stop: boolean; readonly seconds: string | undefined },
): Promise<void> {
  const ends = new Map<string, Promise<unknown>>();
  const end = async ({ id, alias, service }: Listed): Promise<void> => {
    const member = nodes.get(service)?.members.find((each) => each.alias === alias);
    if (member?.definition.preStop) await runPreStop(connection, id, member, defaultLogger());
    const grace = member?.definition.stopTimeout ?? STOP_TIMEOUT;
    if (stop) await connection.stop(id, seconds === undefined ? grace : Number(seconds) * 1000);
  };
  const running = groupBy(
    containers.filter((each) => each.running),
    (each) => each.service,
  );
  for (const name of [...new Set([...nodes.keys(), ...running.keys()])].reverse()) {
    const dependants = [...nodes.values()].filter((node) => node.dependencies.includes(name));
    const before = Promise.all(dependants.map(async (node) => ends.get(node.name)));
    ends.set(
      name,
      before.then(() => Promise.all((running.get(name) ?? []).map(end))),
    );
  }
  await Promise.all(ends.values());
}
