// Copies folders out of a container into named volumes, so that another container can go on with them.
import { failure } from '../../../../algebra/errors.js';
import type { Labels, MountRequest, VolumeAt } from '../../engine.js';
import { isWithin } from '../../files/paths.js';
import type { Client } from '../client.js';
import { exec } from '../containers/exec.js';
import { resume } from '../containers/lifecycle.js';
import { type Details, fetchDetails, named } from '../containers/state.js';
import { entriesAt, exists, mountsOf } from '../files/archive.js';
import { withHelper } from './helper.js';
import { ownedEntries } from './owners.js';
import { fillVolume, settleVolumes } from './volumes.js';

/** The engine cannot read a tmpfs, so its files go through this folder of the container's own. */
const STAGE = '/.servicebox-moving';

const FREEZE_AND_STAGE = `kill -STOP -1; rm -rf ${STAGE}; n=0
for folder; do mkdir -p ${STAGE}/$n && { [ ! -d "$folder" ] || cp -a "$folder/." ${STAGE}/$n; } || exit; n=$((n + 1)); done`;

/** Only the engine can stop a container's first process. */
const signalFirst = (client: Client, id: string, signal: string): Promise<unknown> =>
  client.container(id, { what: `send ${signal} to ${named(id)}` }).kill({ signal });

async function stage(client: Client, id: string, paths: readonly string[]): Promise<void> {
  await resume(client, id);
  await signalFirst(client, id, 'SIGSTOP');
  const command = ['sh', '-c', FREEZE_AND_STAGE, 'sh', ...paths];
  const { exitCode, stderr } = await exec(client, id, command, { user: '0' });
  if (exitCode === 0) return;
  throw failure('ENGINE_ERROR', `Could not copy the data of ${named(id)} to disk.`, {
    evidence: { Output: stderr },
  });
}

async function thaw(client: Client, id: string): Promise<void> {
  await signalFirst(client, id, 'SIGCONT');
  await exec(client, id, ['sh', '-c', `kill -CONT -1; rm -rf ${STAGE}`], { user: '0' });
}

async function fill(
  client: Client,
  details: Details,
  volumes: readonly VolumeAt[],
  labels: Labels,
): Promise<void> {
  const { Id: id, Image: image, State } = details;
  const paths = volumes.map(({ to }) => to);
  const isMounted = (path: string): boolean =>
    mountsOf(details).some(({ to }) => isWithin(path, to));
  const read = State.Running
    ? (path: string) => entriesAt(client, id, `${STAGE}/${paths.indexOf(path)}`)
    : await ownedEntries(client, details, paths.filter(isMounted));
  const mounts = volumes.map(({ name, to }): MountRequest => ({
    type: 'volume',
    name,
    to,
    readOnly: false,
    empty: true,
  }));
  const helper = { name: `${volumes[0]!.name}-filling`, image, labels, command: ['-'], mounts };
  await withHelper(client, helper, async (target) => {
    await settleVolumes(client, target, helper, paths);
    for (const path of paths)
      if (State.Running || (await exists(client, id, path)))
        await fillVolume(client, target, path, read(path));
  });
}

/** Does what `Connection.moveOut` says. */
export async function moveOut(
  client: Client,
  id: string,
  volumes: readonly VolumeAt[],
  labels: Labels,
  commit: () => Promise<void>,
): Promise<void> {
  const details = await fetchDetails(client, id);
  const isRunning = details.State.Running || details.State.Paused;
  const paths = volumes.map(({ to }) => to);
  try {
    if (isRunning) await stage(client, id, paths);
    await fill(client, isRunning ? await fetchDetails(client, id) : details, volumes, labels);
    await commit();
  } catch (error) {
    if (isRunning) await thaw(client, id).catch(() => {});
    throw error;
  }
}
