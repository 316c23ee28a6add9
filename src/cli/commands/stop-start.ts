// The commands that stop, start and remove what `up` has left, and keep its volumes.
import { failure, isKept, removeAll, stopKept, treeOf } from '../../internal.js';
import type { Arguments } from '../arguments.js';
import { containersOf, type Listed, windDown } from '../containers.js';
import { removeServers, serversOf } from '../local-servers.js';
import {
  ifContainers,
  loadProject,
  nodeNamed,
  nodesOf,
  placeOf,
  placeOfRunner,
  type Project,
} from '../project.js';
import { reportRemoval } from '../removal.js';
import { up } from './up.js';

/** The project, and its kept containers that the command names, dependencies first. */
async function chosenBy(given: Arguments): Promise<{ project: Project; containers: Listed[] }> {
  const { rest: named } = given;
  const { app, engine } = await placeOf(given);
  const all = (await ifContainers(engine, (connection) => containersOf(connection, app))) ?? [];
  const kept = all.filter(
    (each) => isKept(each) && (named.length === 0 || named.includes(each.service)),
  );
  const project = await loadProject(given, {
    beside: [...named, ...kept.map(({ service }) => service)],
    quiet: true,
  });
  for (const name of named) nodeNamed(project, name);
  const order = [...nodesOf(project.box).keys()];
  return {
    project,
    containers: kept.sort((a, b) => order.indexOf(a.service) - order.indexOf(b.service)),
  };
}

/** Stops services, dependants first. */
export async function stop(given: Arguments): Promise<void> {
  const { project, containers } = await chosenBy(given);
  const { app, engine } = placeOfRunner(project.box);
  await ifContainers(engine, (connection) =>
    windDown(connection, containers, nodesOf(project.box), { stop: true, seconds: given.timeout }),
  );
  await Promise.all(serversOf(app, given.rest).map(stopKept));
}

/** Starts services that have been stopped. */
export async function start(given: Arguments): Promise<number> {
  const { project, containers } = await chosenBy(given);
  const { app, engine } = placeOfRunner(project.box);
  const servers = serversOf(app, given.rest).filter(({ isFailed }) => !isFailed);
  const present = new Set([...containers, ...servers].map(({ service }) => service));
  const missing = given.rest.find((name) => !present.has(name));
  if (missing || present.size === 0)
    throw failure('NOT_READY', `"${missing ?? app}" has nothing to start.`, {
      hint: 'Run "servicebox up" first.',
    });
  // A config's server may have had its data in memory, and then needs its `init` again.
  if (project.declared === undefined) {
    const nodes = nodesOf(project.box);
    return up({ ...given, rest: [...present].filter((name) => nodes.has(name)), detach: true });
  }
  await ifContainers(engine, async (connection) => {
    for (const { id } of containers) await connection.start(id);
  });
  return 0;
}

/** Stops services, and starts them again. */
export const restart = (given: Arguments): Promise<number> => stop(given).then(() => start(given));

/** Removes containers that have stopped. A local server's folder is its volume, and goes only with `-v`. */
export async function rm(given: Arguments): Promise<void> {
  if (given.stop) await stop(given);
  const { project, containers } = await chosenBy(given);
  const { app, engine } = placeOfRunner(project.box);
  const stopped = containers.filter(({ running }) => !running);
  const servers = given.volumes ? serversOf(app, given.rest).filter((each) => !treeOf(each)) : [];
  const problems = await ifContainers(engine, (connection) => removeAll(connection, stopped));
  reportRemoval(given, [...stopped, ...(await removeServers(servers))], problems ?? []);
}
