// The containers of the first releases have no record, and hold their data on a tmpfs or in volumes that
// go with them. `up` moves that data into named volumes, once.
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { mapValues } from '../../../../algebra/data.js';
import type { Applied } from '../../../../algebra/init-parts.js';
import { onDiskOf } from '../../../../algebra/on-disk.js';
import { STAND_IN_SECRET } from '../../../../algebra/secret.js';
import type { Resource } from '../../../engines/engine.js';
import { isWithin } from '../../../engines/files/paths.js';
import { callHook } from '../../../run/instance.js';
import type { KeptData } from '../../../state/kept/decide.js';
import { allApplied, hashOfInitKey, judgeRecord } from '../../../state/kept/record.js';
import type { ContainerRun } from '../container-run.js';
import { keptLabelsOf } from '../resources.js';
import { removeEach, stopContainers } from './create.js';
import { keyInMark, type Match, wasRestarted } from './marks.js';
import { readMadeWith, noteOf, UNSET, type VolumeRecord } from './note.js';
import { adopt } from './revive.js';
import type { Subject, Survey } from './survey.js';
import { addedVolumes, ownVolumeNames, volumesNamed } from './volumes.js';

/** The migrations that `up` has noted in such a container, if it has and that can be read. */
export async function readAppliedIn(run: ContainerRun, id: string): Promise<Applied | undefined> {
  const folder = await mkdtemp(join(tmpdir(), 'servicebox-'));
  const file = join(folder, 'record');
  try {
    await (await run.connection()).copyOut(id, '/etc/servicebox-applied.json', file);
    return (JSON.parse(await readFile(file, 'utf8')) as { database?: Applied }).database;
  } catch {
    run.signal.throwIfAborted();
    return undefined;
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

const isOnTmpfs = (run: ContainerRun, { member, state }: Match): boolean =>
  addedVolumes(run, member).some(({ to }) =>
    state.mounts.some((mount) => mount.type === 'tmpfs' && isWithin(to, mount.to)),
  );

/** Without a list of what it has had, only an equal key shows that it has had today's. */
async function appliedIn(
  run: ContainerRun,
  { node }: Subject,
  { resource, label }: Match,
): Promise<Applied | undefined> {
  const key = keyInMark(resource) ?? label.fields['init.key'];
  const today = node.definition.init && `#${await hashOfInitKey(node)}`;
  return (await readAppliedIn(run, resource.id)) ?? (key === today ? allApplied(node) : undefined);
}

/** What such a container holds, and the record that its data gets once it is moved. */
export async function judgeInherited(
  run: ContainerRun,
  subject: Subject,
  match: Match,
): Promise<{ data: KeptData; record?: VolumeRecord }> {
  const { node } = subject;
  const { resource, label } = match;
  const onDisk = onDiskOf(node.definition);
  if (isOnTmpfs(run, match) && !resource.running) {
    run.log.warn({ service: node.name }, 'its data was in memory, and went when it was stopped');
    return { data: { is: 'unfinished' } };
  }
  const applied = await appliedIn(run, subject, match);
  if (applied === undefined) {
    const reason =
      'an earlier release made it, and nothing tells which of its migrations it has had. Run "servicebox up" once with the files that it was made from';
    return { data: { is: 'unreadable', reason } };
  }
  const madeWith = await readMadeWith(run, subject, STAND_IN_SECRET);
  const { version: _, ...variables } = madeWith;
  const record: VolumeRecord = {
    format: 1,
    isFinished: true,
    madeWith: mapValues(variables, (_value, field) => label.fields[field] ?? UNSET),
    applied,
    secret: STAND_IN_SECRET,
    ports: label.ports,
    volumes: ownVolumeNames(run, node),
  };
  const lostInit = wasRestarted(match) ? ['it was restarted, and lost what its init made'] : [];
  const data = await judgeRecord(node, record, madeWith, isOnTmpfs(run, match) ? lostInit : []);
  const canMove =
    (await run.connection()).moveOut !== undefined && (!onDisk?.isInMemory || onDisk.flush);
  const endsWithServer = resource.running === true && !canMove;
  return { data: data.is === 'kept' ? { ...data, endsWithServer } : data, record };
}

/** Copies the data of such containers into their volumes. Until they are removed, theirs is what counts. */
export async function moveToVolumes(
  run: ContainerRun,
  subject: Subject,
  seen: Survey,
  record: VolumeRecord | undefined,
  present: readonly Resource[],
): Promise<void> {
  const { node } = subject;
  const connection = await run.connection();
  const labels = keptLabelsOf(run, node.name);
  const onDisk = onDiskOf(node.definition);
  if (onDisk?.isInMemory && seen.matches[0]!.state.status === 'running')
    await callHook(onDisk.flush!, await adopt(run, subject, seen.matches), run.signal);
  if (!seen.matches.some((match) => isOnTmpfs(run, match))) await stopContainers(run, seen);
  const writeRecord = async (): Promise<void> =>
    void (record && (await connection.notes.write(noteOf(run, subject), record)));

  const moving = seen.matches.filter(({ member }) => addedVolumes(run, member).length > 0);
  if (moving.length === 0 || connection.moveOut === undefined) return writeRecord();
  for (const match of moving) {
    const volumes = addedVolumes(run, match.member);
    const names = volumes.map(({ name }) => name);
    // An earlier attempt may have filled them in part.
    await removeEach(run, volumesNamed(names, present));
    for (const name of names) await connection.createVolume(name, labels);
    const commit = match === moving.at(-1) ? writeRecord : async (): Promise<void> => {};
    await connection.moveOut(match.resource.id, volumes, labels, commit);
  }
  run.log.info({ service: node.name }, 'moved the data that an earlier release kept into volumes');
}
