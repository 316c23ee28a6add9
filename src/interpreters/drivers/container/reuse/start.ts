import { failure } from '../../../../algebra/errors.js';
import type { Node } from '../../../../algebra/node.js';
import { attachmentsOf, losesInitOnRestart } from '../blueprint.js';
import type { LocalImage } from '../../../engines/engine.js';
import { type Adjust, type Created, instanceOf, isPortTaken } from '../launch.js';
import { engineNameOf, ensureNetworks } from '../resources.js';
import { usersOf, volumesOf } from '../container-run.js';
import { containerUnit } from '../unit.js';
import type { Resource } from '../../../engines/engine.js';
import { isKept, LABEL, STARTING } from '../../../engines/labels.js';
import type { HostPorts } from '../../../run/addresses.js';
import { hasInit } from '../../../run/init.js';
import type { Instance } from '../../../run/instance.js';
import type { ContainerRun } from '../container-run.js';
import type { ReuseLabel } from './label.js';
import { isInitialised, isRestored, lacksTemplate, markInitialised } from './marks.js';
import { type Match, reuseFingerprint, survey } from './survey.js';

/** A service to start with reuse, and how to start it when nothing can be adopted. */
export interface Candidate {
  readonly node: Node;
  readonly images: readonly LocalImage[];
  readonly hostPorts: HostPorts;
  startNew(
    adjust: Adjust,
    onStarted: (containers: readonly Created[], restored: boolean) => void,
  ): Promise<Instance>;
}

/** Adopts a service's kept containers, restarts them, or replaces them. */
export async function startReused(run: ContainerRun, candidate: Candidate): Promise<Instance> {
  const { node, images, hostPorts } = candidate;
  const { log } = run;
  const service = node.name;

  // Adopting changes nothing, so it needs no lock.
  const glance = await survey(run, node, images, hostPorts, 'unlocked');
  if (glance.matches?.every((match) => isUsable(run, node, match))) {
    try {
      return await adopt(run, candidate, glance.matches, true);
    } catch (error) {
      if (!isPortTaken(error)) throw error;
    }
  }

  await run.lock();
  const { found, matches, differences } = await survey(run, node, images, hostPorts, 'locked');
  if (matches) {
    try {
      return await revive(run, candidate, matches);
    } catch (error) {
      if (!isPortTaken(error) || node.ports.some(({ fixed }) => fixed !== undefined)) throw error;
      log.info({ service }, 'replacing it, because its port was taken while it was stopped');
    }
  } else if (found.some(isKept)) {
    log.info(
      { service, differences },
      `replacing it, because it differs: ${differences.join('; ')}`,
    );
  }
  await discard(run, node, found);
  return create(run, candidate);
}

const missingNetworks = (
  run: ContainerRun,
  { member, state }: Match,
): ReturnType<typeof attachmentsOf> =>
  attachmentsOf(run, member).filter(({ network }) => !state.networks.includes(network));

function isUsable(run: ContainerRun, node: Node, match: Match): boolean {
  const { status, exit, networks } = match.state;
  if (node.definition.kind === 'job') return exit?.exitCode === 0;
  const connected =
    (networks.length > 0 || match.member.definition.shares?.network !== undefined) &&
    missingNetworks(run, match).length === 0;
  return status === 'running' && connected && !match.outlived && isInitialised(node, match);
}

async function adopt(
  run: ContainerRun,
  { node, hostPorts }: Candidate,
  matches: readonly Match[],
  initialised: boolean,
): Promise<Instance> {
  run.log.debug({ service: node.name }, 'adopting its kept containers');
  const handles = matches.map(({ member, resource }) => ({
    id: resource.id,
    networks: attachmentsOf(run, member),
  }));
  const connection = await run.connection();
  if (node.definition.kind !== 'job')
    await Promise.all(handles.map(async ({ id }) => connection.reach?.(id)));
  const restored = matches.every(isRestored);
  return {
    ...(await instanceOf(run, node, handles, hostPorts, { initialised, restored })),
    keptSince: Math.max(...matches.map(({ resource }) => resource.created)),
    templateFailure:
      initialised && matches.some(lacksTemplate) ? templateFailedEarlier(node.name) : undefined,
  };
}

const templateFailedEarlier = (service: string): Error =>
  failure('INIT_FAILED', `Service "${service}": its isolate.prepare failed in an earlier run.`, {
    service,
    hint: 'Remove its kept container with "servicebox down". The next run then shows the cause.',
  });

/** Brings matching containers back into use: stopped, paused, cut off or restarted by someone else. */
async function revive(
  run: ContainerRun,
  candidate: Candidate,
  matches: readonly Match[],
): Promise<Instance> {
  const { node } = candidate;
  if (matches.every((match) => isUsable(run, node, match)))
    return adopt(run, candidate, matches, true);
  const restarts = (match: Match): boolean =>
    match.outlived !== undefined ||
    (match.state.status !== 'running' && match.state.status !== 'paused');
  const forgets =
    hasInit(node) && losesInitOnRestart(node, matches.every(isRestored), matches[0]!.can);
  const outlived = matches.find((match) => match.outlived)?.outlived;
  if (outlived)
    run.log.info({ service: node.name }, `restarting it, because "${outlived}" has started anew`);
  const initialised =
    !forgets || matches.every((match) => !restarts(match) && isInitialised(node, match));

  await run.progress(node.name).during('start', 'starting again', async () => {
    for (const match of matches) {
      const { member, resource } = match;
      const unit = containerUnit(
        member,
        { id: resource.id, networks: attachmentsOf(run, member) },
        run.connection,
      );
      // An init that was cut off may have left half its work in the container's memory.
      if (!initialised || outlived) await unit.stop!();
      await ensureNetworks(run, member);
      await unit.reconnect!();
      await unit.start!();
    }
  });
  for (const match of initialised ? [] : matches) {
    const { resource, member } = match;
    run.commits.push(() =>
      markInitialised(run, node, {
        id: resource.id,
        name: engineNameOf(run, member.alias),
        restored: isRestored(match),
      }),
    );
  }
  return adopt(run, candidate, matches, initialised);
}

/** Removes old containers and, where `init` is about to run again, the volumes that only they used. */
async function discard(run: ContainerRun, node: Node, found: readonly Resource[]): Promise<void> {
  const connection = await run.connection();
  await Promise.all(found.map(({ id }) => connection.remove('container', id)));
  const own = volumesOf(node).filter(
    (volume) => hasInit(node) && usersOf(run, volume).length === 1,
  );
  if (own.length === 0) return;
  const names = own.map((volume) => engineNameOf(run, volume));
  const volumes = await connection.list('volume', { [LABEL.app]: run.app });
  await Promise.all(
    volumes
      .filter(({ name }) => names.includes(name))
      .map(({ id }) => connection.remove('volume', id)),
  );
}

/** Makes new containers, which count as kept only once the whole run is up. */
function create(
  run: ContainerRun,
  { node, images, hostPorts, startNew }: Candidate,
): Promise<Instance> {
  const adjust: Adjust = async (request, member, blueprint) => {
    const image = images[node.members.indexOf(member)]!;
    const { basic, added } = await reuseFingerprint(run, node, member, blueprint, image);
    const label: ReuseLabel = {
      format: 2,
      fields: { ...basic, ...added },
      ports: Object.fromEntries(
        member.ports.map(({ name, protocol }) => [name, { port: hostPorts.get(name)!, protocol }]),
      ),
    };
    const labels = { ...request.labels, [LABEL.reuse]: JSON.stringify(label) };
    return { ...request, name: engineNameOf(run, member.alias), mark: STARTING, labels };
  };
  return startNew(adjust, (containers, restored) => {
    for (const { id, member, owned } of containers) {
      run.commits.push(async () => {
        await markInitialised(run, node, { id, name: engineNameOf(run, member.alias), restored });
        owned.keep();
      });
    }
  });
}
