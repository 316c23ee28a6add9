import { failure } from '../../../../algebra/errors.js';
import { after, now, onAbort, scaled, sleep, formatDuration } from '../../../system/clock.js';
import type { Transfer } from '../../engine.js';
import { LABEL } from '../../labels.js';
import type { Context } from '../context.js';
import { announce, pinnedHosts, pinnedNames, searchDomains, withdraw } from '../network.js';
import { objectName, type Pod } from '../objects.js';
import { untilGone } from '../resources.js';
import { storeFiles } from './files.js';
import { podOf } from './pod.js';
import { forwardPorts } from './ports.js';
import { type ContainerRecord, fetchRecord, save, watchOf } from './record.js';
import {
  type ClusterEvent,
  describeEvents,
  fetchEvents,
  exitOf,
  exitOfDeleted,
  hasBegun,
  isRunning,
  type Obstacle,
  obstacleOf,
  whyUnschedulable,
} from './status.js';

/** How often the events of a pod that has not started are read. */
const FIRST_LOOK = 3000;
const LOOK_INTERVAL = 10_000;

export async function start(context: Context, id: string, transfer?: Transfer): Promise<void> {
  const { api, pendingFiles } = context;
  let [record, pod] = await Promise.all([fetchRecord(context, id), api.get<Pod>('pods', id)]);
  const { networks, labels } = record.request;
  const watch = watchOf(context, record);
  await forwardPorts(context, record);

  if (pod === undefined || exitOf(pod) || pod.metadata.deletionTimestamp) {
    if (pod) await clearForRestart(context, record, pod);
    const files = pendingFiles.get(id);
    if (files)
      await save(
        context,
        (record = { ...record, files: await storeFiles(context, record, files) }),
      );
    pendingFiles.delete(id);
    const hosts = await pinnedHosts(context, networks);
    transfer?.signal.throwIfAborted();
    pod = await api.create<Pod>(
      'pods',
      podOf(record, { searches: searchDomains(context, networks), hosts }),
    );
  }
  watch.expect(pod);
  const begun = await untilBegun(context, record, transfer);
  if (isRunning(begun)) await announce(context, begun, labels, networks);
}

/** Removes the pod of the last start, and warns of what a new pod cannot keep. */
async function clearForRestart(
  context: Context,
  { id, request }: ContainerRecord,
  old: Pod,
): Promise<void> {
  const { api, log } = context;
  const service = request.labels[LABEL.service];
  if (request.mounts.length === 0)
    log.warn(
      { service },
      "on Kubernetes it starts again from its image's files. Mount a volume where it keeps its data",
    );
  const pinned = await pinnedNames(
    context,
    request.networks.flatMap(({ aliases }) => aliases),
  );
  if (pinned.length > 0)
    log.warn(
      { service },
      `running containers keep its old address for "${pinned[0]}", a name that the cluster's DNS cannot serve. Restart them too`,
    );
  await withdraw(context, id);
  await api.delete('pods', id, { gracePeriodSeconds: 0, preconditions: { uid: old.metadata.uid } });
  await untilGone(api, 'pods', id);
}

/** Resolves when the container's program has begun, and rejects as soon as it is clear that it will not. */
async function untilBegun(
  context: Context,
  record: ContainerRecord,
  transfer: Transfer | undefined,
): Promise<Pod> {
  const { api } = context;
  const { id, request } = record;
  const waiting = new AbortController();
  const unlink = onAbort(transfer?.signal, () => waiting.abort(transfer?.signal.reason));
  let obstacle: Obstacle | undefined;
  const giveUp = (found: Obstacle): void => {
    obstacle ??= found;
    waiting.abort();
  };
  let cancelScheduling: (() => void) | undefined;
  let unschedulable: string | undefined;

  const claims = request.mounts.flatMap((mount) =>
    mount.type === 'volume' && mount.name ? objectName(mount.name) : [],
  );
  const allEvents = async (): Promise<ClusterEvent[]> =>
    (await Promise.all([...claims, id].map((name) => fetchEvents(api, name)))).flat();

  function judge(pod: Pod | undefined, last: Pod | undefined): Pod | undefined {
    if (pod === undefined)
      return void giveUp({
        code: 'ENGINE_ERROR',
        reason: exitOfDeleted(last).reason ?? 'Its pod is gone.',
      });
    const found = obstacleOf(pod, request.image);
    if (found) return void giveUp(found);
    unschedulable = whyUnschedulable(pod);
    // A pod also waits for a node while its volume is being made.
    if (unschedulable && !/unbound .*PersistentVolumeClaims/.test(unschedulable)) {
      transfer?.onProgress('waiting for a node');
      cancelScheduling ??= after(scaled(context.schedulingTimeout), () => {
        cancelScheduling = undefined;
        if (!unschedulable) return;
        giveUp({
          code: 'ENGINE_ERROR',
          reason: `Its pod fits on no node: ${unschedulable}`,
          hint: 'Lower its limits. If the cluster adds nodes on demand, raise the schedulingTimeout of kubernetesEngine().',
        });
      });
    }
    return hasBegun(pod) && (pod.status.podIP || exitOf(pod)) ? pod : undefined;
  }

  // Only events tell of a pull, a volume that cannot be made, or a network that cannot be set up.
  async function lookAtEvents(): Promise<void> {
    let deadline = now() + api.patience;
    for (let pause = FIRST_LOOK; ; pause = Math.min(pause * 2, LOOK_INTERVAL)) {
      await sleep(pause, waiting.signal);
      const events = await allEvents();
      const last = events.at(-1);
      if (last?.message && !waiting.signal.aborted) transfer?.onProgress(last.message);
      const storage = events.find(
        ({ reason }) => reason === 'FailedBinding' || reason === 'ProvisioningFailed',
      );
      if (storage && unschedulable) {
        giveUp({
          code: 'ENGINE_ERROR',
          reason: `Its volume cannot be made: ${storage.message}`,
          hint: 'A named volume needs a default StorageClass. A tmpfs needs none.',
        });
      }
      if (last?.reason === 'Pulling' || cancelScheduling) deadline = now() + api.patience;
      if (now() > deadline) {
        giveUp({
          code: 'ENGINE_ERROR',
          reason: `Its pod did not start within ${formatDuration(api.patience)}.`,
          hint: 'If the cluster is only slow, raise SERVICEBOX_TIME_FACTOR or the timeout of kubernetesEngine().',
        });
      }
    }
  }

  lookAtEvents().catch(() => {});
  try {
    return await watchOf(context, record).until(id, judge, waiting.signal);
  } catch (error) {
    if (obstacle === undefined) throw error;
    const events = describeEvents(await allEvents());
    throw failure(obstacle.code, obstacle.reason, {
      evidence: events ? { Events: events } : {},
      hint: obstacle.hint,
    });
  } finally {
    unlink();
    cancelScheduling?.();
    waiting.abort();
  }
}
