// The commands that stop, start and remove what `up` has left. Only `rm -v` removes data.
import { failure } from '../../algebra/errors.js';
import type { Arguments } from '../arguments.js';
import { moveDataToDisk } from '../moving.js';
import {
  loadProject,
  nodeNamed,
  nodesOf,
  type Target,
  findTarget,
  type Project,
} from '../project.js';
import { reportRemoval } from '../removal.js';
import { keptByUp, ofServices, timeoutOf, withServers } from '../servers.js';
import { up } from './up.js';

/** The project, and those of its services that the command names and `up` has left. */
async function chosenBy(
  given: Arguments,
): Promise<{ target: Target; project: Project; present: string[] }> {
  const { rest: named } = given;
  const target = await findTarget(given);
  const present = await withServers(target, async (state) =>
    ofServices(keptByUp(state), named).map(({ service }) => service),
  );
  const project = await loadProject(given, { beside: [...named, ...present], quiet: true });
  for (const name of named) nodeNamed(project, name);
  return { target, project, present };
}

/** Stops services, dependants first. */
export async function stop(given: Arguments): Promise<void> {
  const { target, project } = await chosenBy(given);
  const nodes = nodesOf(project.box);
  await moveDataToDisk(target, { project, nodes }, given.rest);
  await withServers(target, (state) =>
    state.stop(ofServices(keptByUp(state), given.rest), nodes, { timeout: timeoutOf(given) }),
  );
}

/** Starts services that have been stopped. */
export async function start(given: Arguments): Promise<number> {
  const { target, project, present } = await chosenBy(given);
  const missing = given.rest.find((name) => !present.includes(name));
  if (missing || present.length === 0)
    throw failure('NOT_READY', `"${missing ?? target.app}" has nothing to start.`, {
      hint: 'Run "servicebox up" first.',
    });
  const order = [...nodesOf(project.box).keys()];
  // A config's server may have had its data in memory, and then needs its `init` again.
  if (project.declared === undefined)
    return up({ ...given, rest: order.filter((name) => present.includes(name)), detach: true });
  await withServers(target, async (state) => {
    const servers = ofServices(keptByUp(state), given.rest);
    servers.sort((a, b) => order.indexOf(a.service) - order.indexOf(b.service));
    for (const { id } of servers) await state.connection?.start(id);
  });
  return 0;
}

/** Stops services, and starts them again. */
export const restart = (given: Arguments): Promise<number> => stop(given).then(() => start(given));

/** Removes servers that have stopped. With `-v`, their own data goes too. */
export async function rm(given: Arguments): Promise<void> {
  if (given.stop) await stop(given);
  const { target, project } = await chosenBy(given);
  await withServers(target, async (state) => {
    const chosen = ofServices(keptByUp(state), given.rest);
    const running = chosen.filter(({ isRunning }) => isRunning).map(({ service }) => service);
    const stopped = chosen.filter(({ isRunning }) => !isRunning);
    const removal = await state.remove(stopped, {
      services: stopped.map(({ service }) => service).filter((name) => !running.includes(name)),
      withData: given.volumes === true,
      // As in Compose, this leaves the volumes that the file names.
      sparesNamedVolumes: project.declared !== undefined,
      known: [],
    });
    reportRemoval(given, removal);
  });
}
