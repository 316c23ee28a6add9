import { isServiceboxError } from '../../algebra/errors.js';
import type { Member, Node } from '../../algebra/node.js';
import { attachmentsOf } from '../containers/blueprint.js';
import type { LocalImage } from '../containers/images.js';
import { type Adjust, type Created, instanceOf } from '../containers/launch.js';
import { nameOn, shared, usersOf, volumesOf } from '../containers/resources.js';
import { containerUnit } from '../containers/unit.js';
import type { Resource } from '../engine.js';
import { isKept, LABEL, STARTING } from '../labels.js';
import type { HostPorts } from '../lifecycle/addresses.js';
import { hasInit } from '../lifecycle/init.js';
import type { Instance } from '../lifecycle/instance.js';
import type { Run } from '../lifecycle/run.js';
import type { ReuseLabel } from './label.js';
import { finalName, type Match, reuseFingerprint, survey } from './survey.js';
import { takeTurn } from './turns.js';

/** A service to start with reuse, and how to start it when nothing can be adopted. */
export interface Candidate {
  readonly node: Node;
  readonly images: readonly LocalImage[];
  readonly taken: HostPorts;
  startNew(adjust: Adjust, onStarted: (containers: readonly Created[]) => void): Promise<Instance>;
}

/** Adopts a service's kept containers, restarts them, or replaces them. */
export async function startReused(run: Run, candidate: Candidate): Promise<Instance> {
  const { node, images, taken } = candidate;
  const { log } = run;
  const service = node.name;

  // Adopting changes nothing, so it needs no turn.
  const glance = await survey(run, node, images, taken, 'first');
  if (glance.matches?.every((match) => isUsable(run, node, match)))
    return adopt(run, candidate, glance.matches, true);

  await takeTurn(run);
  const { found, matches, differences } = await survey(run, node, images, taken, 'in turn');
  if (matches) {
    try {
      return await revive(run, candidate, matches);
    } catch (error) {
      if (!isServiceboxError(error) || error.code !== 'PORT_UNAVAILABLE') throw error;
      if (node.ports.some(({ fixed }) => fixed !== undefined)) throw error;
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

const isRestored = ({ resource }: Match): boolean => Boolean(resource.labels[LABEL.cache]);

const isInitialised = (run: Run, node: Node, match: Match): boolean =>
  match.resource.name === finalName(run, node, match.member, match.state, isRestored(match));

const missingNetworks = (run: Run, { member, state }: Match): ReturnType<typeof attachmentsOf> =>
  attachmentsOf(run, member).filter(({ network }) => !state.networks.includes(network));

function isUsable(run: Run, node: Node, match: Match): boolean {
  const { status, exit, networks } = match.state;
  if (node.definition.kind === 'job') return exit?.exitCode === 0;
  const connected = networks.length > 0 && missingNetworks(run, match).length === 0;
  return status === 'running' && connected && isInitialised(run, node, match);
}

function adopt(
  run: Run,
  { node, taken }: Candidate,
  matches: readonly Match[],
  initialised: boolean,
): Promise<Instance> {
  run.log.debug({ service: node.name }, 'adopting its kept containers');
  const handles = matches.map(({ member, resource }) => ({
    id: resource.id,
    networks: attachmentsOf(run, member),
  }));
  return instanceOf(run, node, handles, taken, {
    initialised,
    restored: matches.every(isRestored),
  });
}

/** Brings matching containers back into use: stopped, paused, cut off or restarted by someone else. */
async function revive(
  run: Run,
  candidate: Candidate,
  matches: readonly Match[],
): Promise<Instance> {
  const { node } = candidate;
  if (matches.every((match) => isUsable(run, node, match)))
    return adopt(run, candidate, matches, true);
  const connection = await run.connection();
  const restarts = (match: Match): boolean =>
    match.state.status !== 'running' && match.state.status !== 'paused';
  const forgets =
    hasInit(node) &&
    matches.some((match) => match.resource.name !== nameOn(run, match.member.alias));
  const initialised =
    !forgets || matches.every((match) => !restarts(match) && isInitialised(run, node, match));

  await run.progress(node.name).during('start', 'starting again', async () => {
    for (const match of matches) {
      const { member, resource } = match;
      const unit = containerUnit(
        member,
        { id: resource.id, networks: attachmentsOf(run, member) },
        run.connection,
      );
      // Half an init may be in its memory.
      if (!initialised) await unit.stop!();
      await Promise.all(
        [...run.graph.networks.get(member.alias)!.keys()].map((name) =>
          shared(run, 'network', name),
        ),
      );
      await unit.reconnect!();
      await unit.start!();
    }
  });
  if (!initialised) {
    for (const match of matches) {
      run.commits.push(async () => {
        const state = (await connection.inspect(match.resource.id))!;
        await connection.rename(
          match.resource.id,
          finalName(run, node, match.member, state, isRestored(match)),
        );
      });
    }
  }
  return adopt(run, candidate, matches, initialised);
}

/** Removes old containers and, where `init` is about to run again, the volumes that only they used. */
async function discard(run: Run, node: Node, found: readonly Resource[]): Promise<void> {
  const connection = await run.connection();
  await Promise.all(found.map(({ id }) => connection.remove('container', id)));
  const own = volumesOf(node).filter(
    (volume) => hasInit(node) && usersOf(run, volume).length === 1,
  );
  if (own.length === 0) return;
  const names = own.map((volume) => nameOn(run, volume));
  const volumes = await connection.list('volume', { [LABEL.app]: run.app });
  await Promise.all(
    volumes
      .filter(({ name }) => names.includes(name))
      .map(({ id }) => connection.remove('volume', id)),
  );
}

/** Makes new containers, which count as kept only once the whole run is up. */
function create(run: Run, { node, images, taken, startNew }: Candidate): Promise<Instance> {
  const restored = new Set<Member>();
  const adjust: Adjust = async (request, member, blueprint) => {
    if (request.restore) restored.add(member);
    const label: ReuseLabel = {
      format: 1,
      fields: await reuseFingerprint(
        run,
        node,
        member,
        blueprint,
        images[node.members.indexOf(member)]!,
      ),
      ports: Object.fromEntries(
        member.ports.map(({ name, protocol }) => [name, { port: taken.get(name)!, protocol }]),
      ),
    };
    const labels = { ...request.labels, [LABEL.reuse]: JSON.stringify(label) };
    return { ...request, name: nameOn(run, member.alias) + STARTING, labels };
  };
  return startNew(adjust, (containers) => {
    for (const { id, member, owned } of containers) {
      run.commits.push(async () => {
        const connection = await run.connection();
        const state = (await connection.inspect(id))!;
        await connection.rename(id, finalName(run, node, member, state, restored.has(member)));
        owned.keep();
      });
    }
  });
}
