// What a pod's status and events say about its container.
import { type ErrorCode, hidePasswords } from '../../../../algebra/errors.js';
import type { Exit } from '../../engine.js';
import type { Api } from '../api.js';
import type { Pod } from '../objects.js';
import { MAIN } from './pod.js';

const KILLED = 137;
const MOST_EVENTS = 12;

/** Why a pod will not start. */
export interface Obstacle {
  readonly code: ErrorCode;
  readonly reason: string;
  readonly hint?: string;
}

/** A service mesh may have added a container, and the list is in the order of their names. */
const stateOf = (
  pod: Pod,
): NonNullable<NonNullable<Pod['status']['containerStatuses']>[0]['state']> =>
  pod.status.containerStatuses?.find(({ name }) => name === MAIN)?.state ?? {};

/** True once the container's program has begun, even if it has ended since. */
export const hasBegun = (pod: Pod): boolean =>
  Boolean(stateOf(pod).running ?? stateOf(pod).terminated);

export const isRunning = (pod: Pod): boolean => Boolean(stateOf(pod).running) && !exitOf(pod);

/** Says why the cluster ended a pod, unless `stop` asked for it. */
function interference({ status, metadata }: Pod): string | undefined {
  const disruption = status.conditions?.find(
    (each) => each.type === 'DisruptionTarget' && each.status === 'True',
  );
  const { reason, message = '' } = status.reason ? status : (disruption ?? {});
  if (reason === 'DeadlineExceeded') return undefined;
  if (reason)
    return `The cluster ended its pod (${reason}): ${message.trim().replace(/([^.])$/, '$1.')}`;
  return metadata.deletionTimestamp ? DELETED : undefined;
}

const DELETED =
  'Its pod was deleted: by someone else, or by the cluster after this machine was out of touch for minutes.';

/** How a pod's container ended, if it has. */
export function exitOf(pod: Pod): Exit | undefined {
  const { terminated } = stateOf(pod);
  if (!terminated && pod.status.phase !== 'Failed') return undefined;
  const reason = interference(pod);
  // A server that is evicted shuts down cleanly, and yet the run has lost it.
  const exitCode =
    terminated && !(reason && terminated.exitCode === 0 && pod.status.reason)
      ? terminated.exitCode
      : KILLED;
  return { exitCode, outOfMemory: terminated?.reason === 'OOMKilled', ...(reason && { reason }) };
}

/** How the container of a pod that no longer exists ended. */
export function exitOfDeleted(last: Pod | undefined): Exit {
  return (
    (last && exitOf(last)) ?? {
      exitCode: KILLED,
      outOfMemory: false,
      reason: (last && interference(last)) ?? DELETED,
    }
  );
}

/** The scheduler's words while a pod fits on no node. */
export const whyUnschedulable = ({ status }: Pod): string | undefined =>
  status.conditions?.find(
    ({ type, reason }) => type === 'PodScheduled' && reason === 'Unschedulable',
  )?.message;

const MISSING_PROGRAM = /exec: \\?"(.*?)\\?": .*(not found|no such file)|file `(.*?)` not found/i;

/** What keeps a scheduled pod from ever starting, if its status shows it. */
export function obstacleOf(pod: Pod, image: string): Obstacle | undefined {
  const [unpacker] = pod.status.initContainerStatuses ?? [];
  for (const { waiting } of [unpacker?.state ?? {}, stateOf(pod)]) {
    const { reason = '', message = '' } = waiting ?? {};
    // The kubelet limits its own rate of pulls, and tries again.
    if (/Image|RegistryUnavailable/.test(reason) && !/QPS exceeded/.test(message)) {
      return {
        code: 'IMAGE_UNAVAILABLE',
        reason: `The cluster cannot get the image ${image} (${reason}): ${message}`,
        hint: "Check its name. The nodes pull it, with the imagePullSecrets of the namespace's default service account.",
      };
    }
    // The kubelet's cache of Secrets can lag behind the pod.
    if (reason.endsWith('Error') && !/failed to sync secret cache/.test(message))
      return {
        code: 'ENGINE_ERROR',
        reason: `Its container cannot be made (${reason}): ${message}`,
      };
  }
  const unpacked = unpacker?.state?.terminated;
  if (unpacked?.exitCode) {
    return {
      code: 'ENGINE_ERROR',
      reason: `Its files could not be unpacked: ${unpacked.message?.trim() ?? unpacked.reason}`,
      hint: 'Folders, files with an owner, and more than 1 MB need sh, cp and tar in the image.',
    };
  }
  const { terminated } = stateOf(pod);
  if (terminated?.reason === 'StartError' || terminated?.reason === 'ContainerCannotRun') {
    const [, quoted, , ticked] = MISSING_PROGRAM.exec(terminated.message ?? '') ?? [];
    if ((quoted ?? ticked) === undefined)
      return {
        code: 'ENGINE_ERROR',
        reason: `Its container could not start: ${terminated.message}`,
      };
    return {
      code: 'ENGINE_ERROR',
      reason: `Its image has no program "${quoted ?? ticked}".`,
      hint: 'Check its image, entrypoint and command. No shell is involved, so each argument is an item of the list.',
    };
  }
  if (
    pod.status.phase === 'Failed' &&
    (!terminated || terminated.reason === 'ContainerStatusUnknown')
  )
    return {
      code: 'ENGINE_ERROR',
      reason: interference(pod) ?? 'Its pod failed before it started.',
    };
  return undefined;
}

/** Something that the cluster has noted about an object. */
export interface ClusterEvent {
  readonly metadata: { readonly resourceVersion: string };
  readonly type?: string;
  readonly reason?: string;
  readonly message?: string;
}

/** The events of the objects with a name, oldest first. They are only evidence, so a failure gives none. */
export async function fetchEvents(api: Api, name: string): Promise<ClusterEvent[]> {
  const query = { fieldSelector: `involvedObject.name=${name}` };
  const { items } = await api.list<ClusterEvent>('events', query).catch(() => ({ items: [] }));
  // Their times have whole seconds, so versions order them better.
  return items.sort(
    (a, b) => Number(a.metadata.resourceVersion) - Number(b.metadata.resourceVersion),
  );
}

/** The last events, one on each line. */
export const describeEvents = (events: readonly ClusterEvent[]): string =>
  hidePasswords(
    events
      .slice(-MOST_EVENTS)
      .map(({ reason, message = '' }) => `${reason}: ${message.trim()}`)
      .join('\n'),
  );
