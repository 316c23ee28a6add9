// Finds out what `up` has of a service's data on an engine.
import { STAND_IN_SECRET } from '../../../../algebra/secret.js';
import type { Resource } from '../../../engines/engine.js';
import { isKept } from '../../../engines/labels.js';
import type { KeptData } from '../../../state/kept/decide.js';
import { allApplied, judgeRecord } from '../../../state/kept/record.js';
import { isInherited } from '../../../state/kept/scope.js';
import type { ContainerRun } from '../container-run.js';
import { engineNameOf } from '../resources.js';
import { judgeInherited } from './inherited.js';
import { isVolumeRecord, readMadeWith, noteOf, type VolumeRecord } from './note.js';
import type { Subject, Survey } from './survey.js';
import { addedVolumes, ownVolumeNames, volumesNamed } from './volumes.js';

/** A service's data. */
export interface Data {
  readonly data: KeptData;
  readonly record?: VolumeRecord | undefined;
  /** What a fresh start removes, in order. The note is last. */
  readonly holders: readonly Resource[];
  /** True while a container of an earlier release has it. */
  readonly isInContainer: boolean;
}

const PLAIN: KeptData = { is: 'kept', conflicts: [], isBehind: false, endsWithServer: false };

/** The volumes that a Compose file or a spec names stay, unless an `init` would fill them again. */
function findPlainData(
  run: ContainerRun,
  { node }: Subject,
  ours: readonly Resource[],
): Resource[] {
  const added = node.members.flatMap((member) => addedVolumes(run, member));
  return volumesNamed(
    added.map(({ name }) => name),
    ours,
  );
}

async function judgeVolumes(
  run: ContainerRun,
  subject: Subject,
  record: VolumeRecord,
  ours: readonly Resource[],
): Promise<KeptData> {
  const mounted = subject.node.members.flatMap(({ definition }) => definition.mounts ?? []);
  const isMounted = (name: string): boolean =>
    mounted.some((mount) => 'volume' in mount && engineNameOf(run, mount.volume) === name);
  const lost = record.volumes.flatMap((name) => {
    if (volumesNamed([name], ours).length === 0) return `its volume ${name} is gone`;
    return isMounted(name) ? [] : `it no longer mounts its volume ${name}`;
  });
  return judgeRecord(subject.node, record, await readMadeWith(run, subject, record.secret), lost);
}

/** Judges a service's volumes by their record. `ours` is all that is in the run's scope. */
export async function findData(
  run: ContainerRun,
  subject: Subject,
  seen: Survey,
  ours: readonly Resource[],
): Promise<Data> {
  const { node, hasRecord } = subject;
  const note = noteOf(run, subject);
  const notes = volumesNamed([note.name], ours);
  const volumes = hasRecord
    ? volumesNamed(ownVolumeNames(run, node), ours)
    : findPlainData(run, subject, ours);
  const stored = notes.length > 0 && (await (await run.connection()).notes.read(note));
  const record = isVolumeRecord(stored) ? stored : undefined;
  const recorded = volumesNamed(record?.volumes ?? [], ours);
  const holders = [...new Set([...volumes, ...recorded]), ...notes];
  const found = { holders, isInContainer: false };
  const unreadable = (reason: string): Data => ({ ...found, data: { is: 'unreadable', reason } });

  const old = seen.found.find((each) => isKept(each) && isInherited(each));
  if (old && holders.some((each) => !isInherited(each) && each.created < old.created))
    return unreadable(`an earlier release has since made the container ${old.name}. Remove that`);
  if (record?.isFinished)
    return {
      ...found,
      record: hasRecord ? record : undefined,
      data: await judgeVolumes(run, subject, record, ours),
    };
  if (old && seen.matches.length === 0)
    return unreadable(`the label of ${old.name} cannot be read`);
  if (old && !hasRecord) return { holders, isInContainer: true, data: PLAIN };
  if (old) {
    const judged = await judgeInherited(run, subject, seen.matches[0]!);
    // What went with its tmpfs says nothing of the volumes that its spec names.
    const isEmpty = judged.data.is === 'unfinished';
    const own = isEmpty ? [...findPlainData(run, subject, ours), ...notes] : holders;
    return { ...judged, holders: own, isInContainer: true };
  }
  if (!hasRecord) return { ...found, data: volumes.length > 0 ? PLAIN : { is: 'none' } };

  const hasServer = seen.found.some(isKept);
  if (!hasServer && volumes.every((each) => recorded.includes(each)))
    return { ...found, data: { is: holders.length > 0 ? 'unfinished' : 'none' } };
  if (notes.length > 0) return unreadable(`its record, in ${note.name}, cannot be read`);
  if (hasServer || node.definition.init || !volumes.every(isInherited))
    return unreadable('it has no record of how its data was made');
  // An earlier release has left these volumes without a container, and there is no `init` to wonder about.
  const assumed: VolumeRecord = {
    format: 1,
    isFinished: true,
    madeWith: {},
    applied: await allApplied(node),
    secret: STAND_IN_SECRET,
    ports: {},
    volumes: [],
  };
  return { ...found, data: PLAIN, record: assumed };
}
