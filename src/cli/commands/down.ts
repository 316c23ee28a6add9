import { resolve } from 'node:path';
import type { Node } from '../../algebra/node.js';
import { type Arguments, UsageError } from '../arguments.js';
import { moveDataToDisk } from '../moving.js';
import { say } from '../output.js';
import { loadProject, nodeNamed, nodesOf, findTarget } from '../project.js';
import { reportRemoval } from '../removal.js';
import { ofServices, timeoutOf, withServers } from '../servers.js';

/** These services, and all that depend on them. */
function withDependants(nodes: ReadonlyMap<string, Node>, named: readonly string[]): string[] {
  const services = new Set(named);
  for (const { name, dependencies } of nodes.values())
    if (dependencies.some((each) => services.has(each))) services.add(name);
  return [...services];
}

/** Removes a project's kept servers, and what its dead runs left. Data goes only with `-v`. Live runs stay. */
export async function down(given: Arguments): Promise<void> {
  const own = await findTarget(given);
  const target = given.checkout ? { ...own, checkout: resolve(given.checkout) } : own;
  const { rest: named } = given;
  const withData = given.volumes === true && !given['keep-volumes'];
  const beside = await withServers(target, async ({ servers }) =>
    servers.flatMap(({ keptFor, service }) => (keptFor ? service : [])),
  );
  // A project that does not load has no hooks to run, and must still come down.
  const loaded = await loadProject(given, { beside: [...beside, ...named], quiet: true })
    .then((project) => ({ project, nodes: nodesOf(project.box) }))
    .catch(() => undefined);
  const { project, nodes = new Map<string, Node>() } = loaded ?? {};
  for (const name of named.filter((each) => !beside.includes(each))) {
    if (project) nodeNamed(project, name);
    else throw new UsageError(`"${target.app}" has no container of "${name}".`);
  }
  // As in Compose, a service takes its dependants with it.
  const services = withDependants(nodes, named);
  if (!withData) await moveDataToDisk(target, loaded, services);

  await withServers(target, async (state) => {
    const going = ofServices(state.servers, services).filter(({ keptFor }) => keptFor);
    const timeout = timeoutOf(given);
    // What writes to a volume that stays must get the time to finish.
    await state.stop(going, nodes, { timeout, onlyHooks: withData && timeout === undefined });
    const swept = await state.sweep();
    const { removed, problems } = await state.remove(going, {
      services: named.length > 0 ? services : undefined,
      withData,
      known: [...nodes.keys()],
    });
    reportRemoval(given, { removed: [...swept, ...removed], problems });
    if (!withData && going.some(({ keptFor }) => keptFor === 'up'))
      say('The data stays for the next "up". "down -v" deletes it.');
  });
}
