import { initPartsOf } from '../../../../algebra/init-parts.js';
import type { Node } from '../../../../algebra/node.js';
import type { LocalImage } from '../../../engines/engine.js';
import { type Adjust, type Created, isPortTaken } from '../launch.js';
import { engineNameOf } from '../resources.js';
import { usersOf, volumesOf } from '../container-run.js';
import type { Resource } from '../../../engines/engine.js';
import { isKept, LABEL, STARTING } from '../../../engines/labels.js';
import type { HostPorts } from '../../../run/addresses.js';
import { catchUp } from '../../../run/catch-up.js';
import { hasInit } from '../../../run/init.js';
import type { Instance } from '../../../run/instance.js';
import type { ContainerRun } from '../container-run.js';
import { adopt, isUsable, revive } from './adopt.js';
import { readRecord, recordAll, writeRecord } from './applied.js';
import type { ReuseLabel } from './label.js';
import { markInitialised } from './marks.js';
import { reuseFingerprint, survey } from './survey.js';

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
  const upgrade = initPartsOf(node.definition)?.upgrade;
  const keepsRecord = upgrade !== undefined && run.keepsRows === true;

  // Adopting changes nothing, so it needs no lock.
  const glance = await survey(run, node, images, hostPorts, 'unlocked');
  if (!keepsRecord && glance.matches?.every((x) => !x.isBehind && isUsable(run, node, x))) {
    try {
      return await adopt(run, candidate, glance.matches, true);
    } catch (error) {
      if (!isPortTaken(error)) throw error;
    }
  }

  await run.lock();
  const { found, matches, ...surveyed } = await survey(run, node, images, hostPorts, 'locked');
  const kept = found.find(isKept);
  const record = upgrade && kept && (await readRecord(run, kept.id));
  const obstacle = record && (await upgrade.obstacle(record.database));
  const canCatchUp = record !== undefined && obstacle === undefined;
  const isTooOld = matches?.some(({ isBehind }) => isBehind) && !canCatchUp;
  const differences = isTooOld
    ? [`init.key: changed${obstacle ? `, as ${obstacle}` : ''}`]
    : surveyed.differences;
  let reason = `it differs: ${differences.join('; ')}`;
  if (matches && !isTooOld) {
    try {
      const instance = await revive(run, candidate, matches);
      if (canCatchUp && instance.initialised)
        instance.catchUp = () =>
          catchUp(run, instance, record, (next) => writeRecord(instance, next));
      else if (keepsRecord || record) await recordAll(run, node);
      return instance;
    } catch (error) {
      if (!isPortTaken(error) || node.ports.some(({ fixed }) => fixed !== undefined)) throw error;
      reason = 'its port was taken while it was stopped';
    }
  }
  if (kept) log.info({ service, differences }, `replacing it, because ${reason}`);
  if (kept && (record || run.keepsRows) && losesRows(run, node))
    log.warn({ service }, `its rows are gone. It had to be replaced, because ${reason}`);
  await discard(run, node, found);
  if (keepsRecord) await recordAll(run, node);
  return create(run, candidate);
}

/** The volumes that only this service uses, if its `init` would fill them again. */
const ownVolumes = (run: ContainerRun, node: Node): string[] =>
  volumesOf(node).filter((volume) => hasInit(node) && usersOf(run, volume).length === 1);

/** True for a database that has no place to write to but those that a replacement removes. */
const losesRows = (run: ContainerRun, node: Node): boolean =>
  (node.definition.isolate ?? initPartsOf(node.definition)) !== undefined &&
  node.members
    .flatMap(({ definition }) => definition.mounts ?? [])
    .every((mount) => !('volume' in mount) || ownVolumes(run, node).includes(mount.volume));

/** Removes old containers, and their own volumes. */
async function discard(run: ContainerRun, node: Node, found: readonly Resource[]): Promise<void> {
  const connection = await run.connection();
  await Promise.all(found.map(({ id }) => connection.remove('container', id)));
  const own = ownVolumes(run, node);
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
