import type { RunnerOptions, Spec } from '../index.js';
import { failure, internalsOf, isKept, removeAll } from '../internal.js';
import type { Arguments } from './arguments.js';
import { containersOf, windDown } from './containers.js';
import { removeServers, serversOf } from './local-servers.js';
import { say } from './output.js';
import { ifContainers, nodeNamed, nodesOf, placeOfRunner, type Project } from './project.js';

/** The options with which a project's runner starts only these specs, and keeps them. */
export const keeping = (
  given: Arguments,
  { box }: Project,
  services?: readonly Spec[],
): Partial<RunnerOptions> => ({
  reuse: true,
  // The runner's own `env` may read any of its services.
  ...(services && { services, env: undefined }),
  ...(given.cache && { cache: internalsOf(box).options.cache || true }),
});

/** The specs of these services. */
export const specsNamed = (project: Project, names: readonly string[]): Spec[] =>
  [...new Set(names)].map((name) => nodeNamed(project, name).definition as unknown as Spec);

/** Removes the kept containers of the services in `renewed`, and deals with those that have no service. */
export async function clearTheWay(
  given: Arguments,
  project: Project,
  renewed: readonly string[] = [],
): Promise<void> {
  const policy = given['remove-orphans'] ? 'remove' : project.orphans;
  if (policy === 'ignore' && renewed.length === 0) return;
  const nodes = nodesOf(project.box);
  const known = new Set(project.declared ?? nodes.keys());
  const { app, engine } = placeOfRunner(project.box);
  const isOld = (service: string): boolean =>
    renewed.includes(service) || (policy === 'remove' && !known.has(service));
  await removeServers(serversOf(app).filter(({ service }) => isOld(service)));
  await ifContainers(engine, async (connection) => {
    const kept = (await containersOf(connection, app)).filter(isKept);
    const orphans = kept.filter(({ service }) => !known.has(service));
    if (policy === 'report' && orphans.length > 0) {
      const names = orphans.map(({ alias }) => alias).join(', ');
      say(`The project no longer has ${names}. --remove-orphans removes such containers.`);
    }
    const old = kept.filter(({ service }) => isOld(service));
    await windDown(connection, old, nodes, { stop: true, seconds: given.timeout });
    const problems = await removeAll(connection, old);
    if (problems.length > 0)
      throw failure('TEARDOWN_FAILED', 'Some containers could not be removed:', { problems });
  });
}
