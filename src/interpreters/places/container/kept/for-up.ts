// The containers that `up` keeps. Their data is in named volumes, so a container may always be made anew.
import { sameData } from '../../../../algebra/data.js';
import type { Node } from '../../../../algebra/node.js';
import { onDiskOf } from '../../../../algebra/on-disk.js';
import { withSecret } from '../../../../algebra/secret.js';
import type { LocalImage } from '../../../engines/engine.js';
import type { HostPorts } from '../../../run/addresses.js';
import type { Instance } from '../../../run/instance.js';
import { decideAndTell } from '../../../state/kept/announce.js';
import { catchUp } from '../../../state/kept/catch-up.js';
import { allApplied } from '../../../state/kept/record.js';
import { isInherited, isInScope } from '../../../state/kept/scope.js';
import { volumesOf } from '../../../run/storage.js';
import { keepsStateInMemory, losesInitOnRestart } from '../blueprint.js';
import type { ContainerRun } from '../container-run.js';
import { buildInstance, isPortTaken, launch } from '../launch.js';
import { createOwned } from '../resources.js';
import { asKept, keepWhenUp, removeEach, stopContainers, storedPorts } from './create.js';
import { findData } from './data.js';
import { containersAmong, serverState } from './for-tests.js';
import { moveToVolumes } from './inherited.js';
import { readMadeWith, noteOf, type VolumeRecord } from './note.js';
import { adopt, revive } from './revive.js';
import { keepPorts, type Subject, survey } from './survey.js';
import { ownVolumeNames, withDataVolumes } from './volumes.js';

/** True when a service's volumes hold the result of its `init`, or of what its image does once. */
async function needsRecord(run: ContainerRun, node: Node): Promise<boolean> {
  if (onDiskOf(node.definition)) return !keepsStateInMemory(node);
  const { can } = await run.connection();
  const hasVolume = volumesOf(node).length > 0;
  return Boolean(node.definition.init) && hasVolume && !losesInitOnRestart(node, false, can);
}

/** The record of new data. It comes first, so that no volume is ever without one. */
async function beginRecord(run: ContainerRun, subject: Subject): Promise<VolumeRecord> {
  const { node } = subject;
  const secret = await run.newSecret(node);
  const record: VolumeRecord = {
    format: 1,
    isFinished: false,
    madeWith: await readMadeWith(run, subject, secret),
    applied: await allApplied(node),
    secret,
    ports: {},
    volumes: ownVolumeNames(run, node),
  };
  const note = noteOf(run, subject);
  const { notes } = await run.connection();
  const owned = await createOwned(run, { type: 'volume', name: note.name }, () =>
    notes.write(note, record),
  );
  run.commits.unshift(async () => owned.keep());
  return record;
}

async function startContainers(
  run: ContainerRun,
  subject: Subject,
  record: VolumeRecord | undefined,
): Promise<Instance> {
  const { images, hostPorts } = subject;
  const node = withSecret(subject.node, record?.secret ?? (await run.newSecret(subject.node)));
  if (record) keepPorts(run, node.ports, record.ports, hostPorts);
  const containers = await launch(run, node, images, hostPorts, asKept(run, subject)).start();
  keepWhenUp(run, subject, containers, false);
  const state = { initialised: record?.isFinished ?? false, restored: false };
  return buildInstance(run, node, containers, hostPorts, state);
}

/**
 * Has the record say what the service has once the run is up. That is written before the containers'
 * marks, so a kept container always has a finished record. The result makes an instance note its migrations.
 */
function followRecord(
  run: ContainerRun,
  subject: Subject,
  before: VolumeRecord,
): (instance: Instance) => Promise<void> {
  const { node, hostPorts } = subject;
  let record = before;
  async function write(next: VolumeRecord): Promise<void> {
    await (await run.connection()).notes.write(noteOf(run, subject), next);
    record = next;
  }
  run.commits.push(async () => {
    const next: VolumeRecord = {
      ...record,
      isFinished: true,
      madeWith: { ...record.madeWith, ...(await readMadeWith(run, subject, record.secret)) },
      ports: storedPorts(node.ports, hostPorts),
      volumes: ownVolumeNames(run, node),
    };
    if (!sameData(next, record)) await write(next);
  });
  return (instance) =>
    catchUp(run, instance, before.applied, (applied) => write({ ...record, applied }));
}

/** Goes on with what `up` has kept of a service, or refuses. */
export async function startForUp(
  run: ContainerRun,
  given: Node,
  images: readonly LocalImage[],
  hostPorts: HostPorts,
): Promise<Instance> {
  await run.kept.lock();
  const node = withDataVolumes(given, images);
  const subject: Subject = { node, images, hostPorts, hasRecord: await needsRecord(run, node) };
  const ours = (await run.kept.list('locked')).filter((each) => isInScope(each, run.kept.scope));
  const seen = await survey(run, subject, containersAmong(ours, node.name));
  const { data, record, holders, isInContainer } = await findData(run, subject, seen, ours);
  const isStuck = data.is === 'kept' && data.endsWithServer;
  const findings = {
    server: isStuck ? ('running' as const) : serverState(run, subject, seen),
    changes:
      isInContainer && seen.changes.length === 0 && record ? ['it has no record'] : seen.changes,
    data,
  };
  let decision = decideAndTell(run, node, findings);
  if (isStuck && decision.action === 'adopt') {
    const message =
      'it runs as an earlier release made it, with its data in memory, and takes no change to its spec. "up --force-recreate" starts it afresh, on disk';
    run.log.warn({ service: node.name }, message);
    return adopt(run, subject, seen.matches);
  }
  const migrate = 'migrates' in decision && record && followRecord(run, subject, record);
  const migrates = 'migrates' in decision && decision.migrates;
  function follow(instance: Instance): Instance {
    if (migrate && migrates) instance.catchUp = () => migrate(instance);
    return instance;
  }
  if (decision.action === 'adopt' || decision.action === 'restart') {
    try {
      const goOn = decision.action === 'adopt' ? adopt : revive;
      return follow(await goOn(run, subject, seen.matches));
    } catch (error) {
      if (!isPortTaken(error) || node.ports.some(({ fixed }) => fixed !== undefined)) throw error;
      decision = decideAndTell(run, node, { ...findings, changes: ['its port was taken'] });
    }
  }
  if (decision.action === 'rebuild' && isInContainer) {
    const moving = run.undoLog.track(moveToVolumes(run, subject, seen, record, ours));
    await run.progress(node.name).during('create', 'moving its data to disk', () => moving);
  }
  // One of an earlier release has been stopped or frozen by now, unless its data is to go.
  if (!seen.found.some(isInherited)) await stopContainers(run, seen);
  await removeEach(run, seen.found);
  if (decision.action === 'rebuild') return follow(await startContainers(run, subject, record));

  if (decision.action === 'replace') for (const holder of holders) await removeEach(run, [holder]);
  const begun = subject.hasRecord ? await beginRecord(run, subject) : undefined;
  if (begun) followRecord(run, subject, begun);
  return startContainers(run, subject, begun);
}
