import type { RunnerOptions, Spec } from '../index.js';
import type { Arguments } from './arguments.js';
import { say } from './output.js';
import { nodeNamed, nodesOf, targetOfProject, type Project } from './project.js';
import { checkRemoval } from './removal.js';
import { timeoutOf, withServers } from './servers.js';

/** The options with which a project's runner starts only these specs, and keeps them. */
export const keeping = (services?: readonly Spec[]): Partial<RunnerOptions> => ({
  reuse: true,
  // A developer's data is made once, and shares no secret with what tests start from.
  cache: false,
  // The runner's own `env` may read any of its services.
  ...(services && { services, env: undefined }),
});

/** The specs of these services. */
export const specsNamed = (project: Project, names: readonly string[]): Spec[] =>
  [...new Set(names)].map((name) => nodeNamed(project, name).definition as unknown as Spec);

/** Deals with the kept servers that have no service, and removes those of `also`. All their data stays. */
export async function removeOrphans(
  given: Arguments,
  project: Project,
  also: readonly string[] = [],
): Promise<void> {
  const policy = given['remove-orphans'] ? 'remove' : project.orphans;
  if (policy === 'ignore' && also.length === 0) return;
  const nodes = nodesOf(project.box);
  const known = new Set(project.declared ?? nodes.keys());
  await withServers(targetOfProject(project), async (state) => {
    const kept = state.servers.filter(({ keptFor }) => keptFor !== undefined);
    const orphans = kept.filter(({ service }) => !known.has(service));
    if (policy === 'report' && orphans.length > 0) {
      const names = orphans.map(({ alias }) => alias).join(', ');
      say(`The project no longer has ${names}. --remove-orphans removes such containers.`);
    }
    const old = [];
    for (const server of kept) {
      const isOrphan = policy === 'remove' && orphans.includes(server);
      if (!isOrphan && !(also.includes(server.service) && server.keptFor === 'up')) continue;
      if (project.declared || !(await server.losesDataOnStop(undefined))) old.push(server);
      else say(`Left ${server.alias}, whose data is in its memory. "down -v" removes both.`);
    }
    await state.stop(old, nodes, { timeout: timeoutOf(given) });
    checkRemoval(await state.remove(old, { services: [], withData: false, known: [] }));
  });
}
