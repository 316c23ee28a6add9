import { failure, isServiceboxError } from '../../../../algebra/errors.js';
import type { Member, Node } from '../../../../algebra/node.js';
import { attachmentsOf, isForgetful } from '../blueprint.js';
import type { LocalImage } from '../images.js';
import { type Adjust, type Created, instanceOf } from '../launch.js';
import { nameOn, shared, usersOf, volumesOf } from '../resources.js';
import { containerUnit } from '../unit.js';
import type { Resource } from '../../../engines/engine.js';
import { isKept, LABEL, STARTING } from '../../../engines/labels.js';
import type { HostPorts } from '../../../run/addresses.js';
import { hasInit } from '../../../run/init.js';
import type { Instance } from '../../../run/instance.js';
import type { Run } from '../../../run/run.js';
import type { ReuseLabel } from './label.js';
import { finalName, type Match, reuseFingerprint, survey } from './survey.js';
import { takeTurn } from './lock.js';

/** A service to start with reuse, and how to start it when nothing can be adopted. */
export interface Candidate {
  readonly node: Node;
  readonly images: readonly LocalImage[];
  readonly taken: HostPorts;
  startNew(
    adjust: Adjust,
    onStarted: (containers: readonly Created[], restored: boolean) => void,
  ): Promise<Instance>;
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

/** Ends the name of a container whose `isolate.prepare` failed. */
const NO_TEMPLATE = '.no-template';

const plainName = ({ resource: { name } }: Match): string =>
  name.endsWith(NO_TEMPLATE) ? name.slice(0, -NO_TEMPLATE.length) : name;

/** Gives a container the name that says that its `init` is done. */
async function markInitialised(
  run: Run,
  node: Node,
  { id, member, restored }: { id: string; member: Member; restored: boolean },
): Promise<void> {
  const connection = await run.connection();
  const name = finalName(run, node, member, (await connection.inspect(id))!, restored);
  await connection.rename(
    id,
    run.instances.get(node.name)!.templateFailure ? name + NO_TEMPLATE : name,
  );
}

/** A container that started this soon after its create has not been restarted. */
const FIRST_START = 5_000;

function isInitialised(run: Run, node: Node, match: Match): boolean {
  const { member, state, resource } = match;
  if (plainName(match) === finalName(run, node, member, state, isRestored(match))) return true;
  // Format 1 took some services for lasting that are not, and gave them the plain name.
  const restarted = Date.parse(state.startedAt) > resource.created + FIRST_START;
  return plainName(match) === nameOn(run, member.alias) && !(restarted && node.definition.init);
}

const missingNetworks = (run: Run, { member, state }: Match): ReturnType<typeof attachmentsOf> =>
  attachmentsOf(run, member).filter(({ network }) => !state.networks.includes(network));

function isUsable(run: Run, node: Node, match: Match): boolean {
  const { status, exit, networks } = match.state;
  if (node.definition.kind === 'job') return exit?.exitCode === 0;
  const connected = networks.length > 0 && missingNetworks(run, match).length === 0;
  return status === 'running' && connected && !match.outlived && isInitialised(run, node, match);
}

async function adopt(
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
  const restored = matches.every(isRestored);
  const lacksTemplate = matches.some((match) => match.resource.name !== plainName(match));
  return {
    ...(await instanceOf(run, node, handles, taken, { initialised, restored })),
    keptSince: Math.max(...matches.map(({ resource }) => resource.created)),
    templateFailure: initialised && lacksTemplate ? templateFailedEarlier(node.name) : undefined,
  };
}

const templateFailedEarlier = (service: string): Error =>
  failure('INIT_FAILED', `Service "${service}": its isolate.prepare failed in an earlier run.`, {
    service,
    hint: 'Remove its kept container with "servicebox down". The next run then shows the cause.',
  });

/** Brings matching containers back into use: stopped, paused, cut off or restarted by someone else. */
async function revive(
  run: Run,
  candidate: Candidate,
  matches: readonly Match[],
): Promise<Instance> {
  const { node } = candidate;
  if (matches.every((match) => isUsable(run, node, match)))
    return adopt(run, candidate, matches, true);
  const restarts = (match: Match): boolean =>
    match.outlived !== undefined ||
    (match.state.status !== 'running' && match.state.status !== 'paused');
  const forgets = hasInit(node) && isForgetful(node, matches.every(isRestored));
  const outlived = matches.find((match) => match.outlived)?.outlived;
  if (outlived)
    run.log.info({ service: node.name }, `restarting it, because "${outlived}" has started anew`);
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
      // An init that was cut off may have left half its work in the container's memory.
      if (!initialised || outlived) await unit.stop!();
      await Promise.all(
        [...run.graph.networks.get(member.alias)!.keys()].map((name) =>
          shared(run, 'network', name),
        ),
      );
      await unit.reconnect!();
      await unit.start!();
    }
  });
  for (const match of initialised ? [] : matches) {
    const { resource, member } = match;
    run.commits.push(() =>
      markInitialised(run, node, { id: resource.id, member, restored: isRestored(match) }),
    );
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
  const adjust: Adjust = async (request, member, blueprint) => {
    const image = images[node.members.indexOf(member)]!;
    const { basic, added } = await reuseFingerprint(run, node, member, blueprint, image);
    const label: ReuseLabel = {
      format: 2,
      fields: { ...basic, ...added },
      ports: Object.fromEntries(
        member.ports.map(({ name, protocol }) => [name, { port: taken.get(name)!, protocol }]),
      ),
    };
    const labels = { ...request.labels, [LABEL.reuse]: JSON.stringify(label) };
    return { ...request, name: nameOn(run, member.alias) + STARTING, labels };
  };
  return startNew(adjust, (containers, restored) => {
    for (const { id, member, owned } of containers) {
      run.commits.push(async () => {
        await markInitialised(run, node, { id, member, restored });
        owned.keep();
      });
    }
  });
}
