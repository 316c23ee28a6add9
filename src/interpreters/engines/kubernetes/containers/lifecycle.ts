import { failure } from '../../../../algebra/errors.js';
import { now, formatDuration, within } from '../../../system/clock.js';
import type { Attachment, Connection, ContainerState, Exit, LogRequest } from '../../engine.js';
import { ifStatus } from '../api.js';
import type { Context } from '../context.js';
import { announce } from '../network.js';
import { objectName, type Pod } from '../objects.js';
import { untilGone } from '../resources.js';
import { exec } from './exec.js';
import { fileSecret } from './files.js';
import { MAIN, STARTED } from './pod.js';
import { stopForwarding } from './ports.js';
import { type ContainerRecord, findRecord, fetchRecord, save, watchOf } from './record.js';
import { exitOf, exitOfDeleted, isRunning } from './status.js';

export async function wait(context: Context, id: string, signal: AbortSignal): Promise<Exit> {
  const [record, pod] = await Promise.all([
    findRecord(context, id),
    context.api.get<Pod>('pods', id),
  ]);
  if (record === undefined || pod === undefined) return exitOfDeleted(undefined);
  const watch = watchOf(context, record);
  watch.expect(pod);
  const isThis = (each: Pod | undefined): each is Pod => each?.metadata.uid === pod.metadata.uid;
  const judge = (present: Pod | undefined, last: Pod | undefined): Exit | undefined =>
    isThis(present) ? exitOf(present) : exitOfDeleted(isThis(last) ? last : undefined);
  return exitOf(pod) ?? watch.until(id, judge, signal);
}

/** A pod whose deadline has passed is stopped by its kubelet, and keeps its log and its exit code. */
export async function stop(context: Context, id: string, timeout: number): Promise<void> {
  const { api } = context;
  const pod = await api.get<Pod>('pods', id);
  if (pod === undefined || exitOf(pod)) return;
  await api.patch('pods', id, { spec: { activeDeadlineSeconds: 1 } }).catch(ifStatus(404));
  const limit = timeout + api.patience;
  const late = (): Error =>
    failure('ENGINE_ERROR', `The cluster did not stop ${id} within ${formatDuration(limit)}.`);
  await within(limit, late, (signal) => wait(context, id, signal));
}

/** Removes a container's objects one by one. The garbage collector would do it, but only later. */
export async function remove(context: Context, id: string): Promise<void> {
  const { api } = context;
  stopForwarding(context, id);
  context.pendingFiles.delete(id);
  context.unremoved.delete(id);
  const record = await findRecord(context, id).catch(() => undefined);
  const { mounts = [], ports = [], name = '' } = record?.request ?? {};
  // With no grace, the pod is gone from the API at once, and its kubelet kills it a moment later.
  // A pod with a volume is awaited, so that its successor has the volume to itself.
  const hasVolume = mounts.some(({ type }) => type === 'volume');
  await api.delete('pods', id, { gracePeriodSeconds: hasVolume ? 1 : 0 });
  if (hasVolume) await untilGone(api, 'pods', id);
  const parts = record?.files === undefined ? 0 : 'parts' in record.files ? record.files.parts : 1;
  await Promise.all([
    ...Array.from({ length: parts }, (_, index) => api.delete('secrets', fileSecret(id, index))),
    context.direct && ports.length > 0 && api.delete('services', objectName(name)),
  ]);
  await api.delete('secrets', id);
}

/** Makes a container known on more networks. It finds their other members only after its next start. */
export async function join(
  context: Context,
  id: string,
  added: readonly Attachment[],
): Promise<void> {
  const [record, pod] = await Promise.all([
    fetchRecord(context, id),
    context.api.get<Pod>('pods', id),
  ]);
  const { request } = record;
  if (pod && isRunning(pod)) await announce(context, pod, request.labels, added);
  await save(context, {
    ...record,
    request: { ...request, networks: [...request.networks, ...added] },
  });
}

/** A pod has the log of its own start only. */
export async function logs(
  { api }: Context,
  id: string,
  { follow, tail, signal }: LogRequest,
  onText: (text: string) => void,
): Promise<void> {
  const path = api.pathOf('pods', `${id}/log`, { container: MAIN, follow, tailLines: tail });
  await api.remote
    .call('stream', { method: 'GET', path, patience: api.patience }, { signal, onText })
    .catch(api.explain(`read the log of ${id}`))
    // A container that has not started, or whose pod is gone, has no log.
    .catch(ifStatus(400, 404));
}

type Health = NonNullable<ContainerState['health']>;

/** Returns `inspect`, which runs health checks when they are due, since the kubelet's hide their output. */
export function inspector(context: Context): Connection['inspect'] {
  const checks = new Map<string, Pick<Health, 'status' | 'output'> & { due: number }>();

  async function readHealth(
    { id, request }: ContainerRecord,
    pod: Pod,
    run: boolean,
  ): Promise<Health | undefined> {
    const {
      command,
      interval = 30_000,
      timeout = 30_000,
      startPeriod = 0,
      retries = 3,
    } = request.settings.healthcheck || {};
    if (command === undefined) return undefined;
    const { uid } = pod.metadata;
    if (run && isRunning(pod) && now() >= (checks.get(uid)?.due ?? 0)) {
      const late = (): Error => new Error(`The check took more than ${formatDuration(timeout)}.`);
      const { exitCode, stdout, stderr } = await within(timeout, late, (signal) =>
        exec(context, id, command.map(String), { signal }),
      ).catch((error: Error) => ({ exitCode: 1, stdout: '', stderr: error.message }));
      const due = now() + Math.min(interval, 1000);
      checks.set(uid, {
        status: exitCode === 0 ? 'healthy' : 'starting',
        output: stdout + stderr,
        due,
      });
    }
    const { status = 'starting', output = '' } = checks.get(uid) ?? {};
    return { status, output, patience: startPeriod + interval * (retries + 1) };
  }

  return async (id, { checkHealth = false } = {}) => {
    const [record, pod] = await Promise.all([
      findRecord(context, id),
      context.api.get<Pod>('pods', id),
    ]);
    if (record === undefined) return undefined;
    const exit = pod && exitOf(pod);
    const health = pod && (await readHealth(record, pod, checkHealth));
    return {
      status: exit ? 'exited' : pod && isRunning(pod) ? 'running' : 'created',
      startedAt: pod?.metadata.annotations?.[STARTED] ?? '',
      ports: record.request.ports,
      mounts: record.request.mounts,
      networks: record.request.networks.map(({ network }) => network),
      secret: record.secret,
      ...(exit && { exit }),
      ...(health && { health }),
    };
  };
}
