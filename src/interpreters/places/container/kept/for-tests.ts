// The containers that `reuse` keeps for tests.
import type { Resource } from '../../../engines/engine.js';
import { isKept, LABEL } from '../../../engines/labels.js';
import { hasInit } from '../../../run/init.js';
import type { Instance } from '../../../run/instance.js';
import { decideAndTell, decisionFor, type Found } from '../../../state/kept/announce.js';
import { heirAmong, isInherited, isInScope } from '../../../state/kept/scope.js';
import { volumesOf } from '../../../run/storage.js';
import { type ContainerRun, usersOf } from '../container-run.js';
import { type Adjust, type Created, isPortTaken } from '../launch.js';
import { asKept, keepWhenUp, removeEach } from './create.js';
import { readAppliedIn } from './inherited.js';
import { isInitialised } from './marks.js';
import { adopt, isUsable, revive } from './revive.js';
import { type Subject, type Survey, survey } from './survey.js';
import { ownVolumesAmong } from './volumes.js';

/** Starts a service's containers from nothing, or from the cache. */
export type StartNew = (
  adjust: Adjust,
  onStarted: (containers: readonly Created[], restored: boolean) => void,
) => Promise<Instance>;

/** The containers of a service among these things. */
export const containersAmong = (resources: readonly Resource[], service: string): Resource[] =>
  resources.filter(({ type, labels }) => type === 'container' && labels[LABEL.service] === service);

/** What a service's containers are doing. */
export function serverState(run: ContainerRun, subject: Subject, seen: Survey): Found['server'] {
  if (!seen.found.some(isKept)) return 'none';
  return seen.matches.every((match) => isUsable(run, subject, match)) ? 'running' : 'stopped';
}

/**
 * What one of the first releases kept may be a developer's. Tests go on with it only as it stands, and
 * only while nothing says that `up` has had it.
 */
async function surveyInherited(
  run: ContainerRun,
  subject: Subject,
  all: readonly Resource[],
): Promise<Survey | undefined> {
  const { node, hostPorts } = subject;
  const found = containersAmong(all.filter(isInherited), node.name);
  const sharesVolume = volumesOf(node).some((volume) => usersOf(run, volume).length > 1);
  const isReachedByName = (await run.connection()).hostOf !== undefined;
  if (!found.some(isKept) || heirAmong(run.app, all) || sharesVolume || isReachedByName)
    return undefined;
  const seen = await survey(run, subject, found);
  const stands =
    seen.changes.length === 0 &&
    seen.matches.every((x) => x.resource.running && !x.outlived && isInitialised(node, x)) &&
    !(node.definition.init?.parts && (await readAppliedIn(run, found[0]!.id)));
  if (!stands) hostPorts.clear();
  return stands ? seen : undefined;
}

async function look(
  run: ContainerRun,
  subject: Subject,
  moment: 'unlocked' | 'locked',
): Promise<{ seen: Survey; findings: Found; volumes: Resource[] }> {
  const { node } = subject;
  const all = await run.kept.list(moment);
  const ours = all.filter((each) => isInScope(each, run.kept.scope));
  const own = await survey(run, subject, containersAmong(ours, node.name));
  if (moment === 'unlocked')
    for (const spot of own.blindSpots) run.log.info({ service: node.name }, spot);
  const seen = (own.found.length === 0 && (await surveyInherited(run, subject, all))) || own;
  const server = serverState(run, subject, seen);
  // Its `init` would fill these again.
  const volumes = hasInit(node) ? ownVolumesAmong(run, node, ours) : [];
  const is = server === 'none' && volumes.length > 0 ? 'unfinished' : 'none';
  return { seen, volumes, findings: { server, changes: seen.changes, data: { is } } };
}

/** Adopts a service's kept containers, restarts them, or replaces them. */
export async function startForTests(
  run: ContainerRun,
  subject: Subject,
  startNew: StartNew,
): Promise<Instance> {
  const { node } = subject;
  // Adopting changes nothing, so it needs no lock.
  const glance = await look(run, subject, 'unlocked');
  if (decisionFor(run, node, glance.findings).action === 'adopt') {
    try {
      return await adopt(run, subject, glance.seen.matches);
    } catch (error) {
      if (!isPortTaken(error)) throw error;
    }
  }

  await run.kept.lock();
  const { seen, findings, volumes } = await look(run, subject, 'locked');
  let decision = decideAndTell(run, node, findings);
  if (decision.action === 'adopt' || decision.action === 'restart') {
    try {
      return await (decision.action === 'adopt' ? adopt : revive)(run, subject, seen.matches);
    } catch (error) {
      if (!isPortTaken(error) || node.ports.some(({ fixed }) => fixed !== undefined)) throw error;
      decision = decideAndTell(run, node, { ...findings, changes: ['its port was taken'] });
    }
  }
  await removeEach(
    run,
    seen.found.filter((each) => !isInherited(each)),
  );
  if (decision.action === 'replace') await removeEach(run, volumes);
  return startNew(asKept(run, subject), (containers, restored) =>
    keepWhenUp(run, subject, containers, restored),
  );
}
