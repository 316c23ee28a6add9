import { STOP_TIMEOUT } from '../../../../algebra/container.js';
import type { Resource } from '../../../engines/engine.js';
import { LABEL, STARTING } from '../../../engines/labels.js';
import { scaled } from '../../../system/clock.js';
import type { ContainerRun } from '../container-run.js';
import type { Adjust, Created } from '../launch.js';
import { engineNameOf } from '../resources.js';
import { containerUnit } from '../unit.js';
import type { ReuseLabel } from './label.js';
import { markInitialised } from './marks.js';
import { keptFingerprint, type Subject, type Survey } from './survey.js';
import { isAddedVolume } from './volumes.js';

/** These host ports as they are stored. */
export const storedPorts = (
  ports: Subject['node']['ports'],
  hostPorts: Subject['hostPorts'],
): ReuseLabel['ports'] =>
  Object.fromEntries(
    ports.map(({ name, protocol }) => [name, { port: hostPorts.get(name)!, protocol }]),
  );

/** Gives a new container the name and the labels by which later runs find it. */
export const asKept =
  (run: ContainerRun, subject: Subject): Adjust =>
  async (request, member, blueprint) => {
    const label: ReuseLabel = {
      format: 2,
      fields: (await keptFingerprint(run, subject, member, blueprint)).fields,
      ports: storedPorts(member.ports, subject.hostPorts),
    };
    const labels = {
      ...request.labels,
      [LABEL.reuse]: JSON.stringify(label),
      [LABEL.keptFor]: run.kept.scope.keptFor,
    };
    const mounts = request.mounts.map((mount) =>
      mount.type === 'volume' && isAddedVolume(mount.name ?? '')
        ? { ...mount, isOpenToAll: true }
        : mount,
    );
    return { ...request, name: engineNameOf(run, member.alias), mark: STARTING, labels, mounts };
  };

/** New containers count as kept only once the whole run is up. */
export function keepWhenUp(
  run: ContainerRun,
  { node }: Subject,
  containers: readonly Created[],
  restored: boolean,
): void {
  for (const { id, member, owned } of containers) {
    run.commits.push(async () => {
      await markInitialised(run, node, { id, name: engineNameOf(run, member.alias), restored });
      owned.keep();
    });
  }
}

/** Gives a service's old containers the time to finish what they write. */
export async function stopContainers(run: ContainerRun, { found, matches }: Survey): Promise<void> {
  const connection = await run.connection();
  for (const { id } of found.filter(({ running }) => running)) {
    const member = matches.find(({ resource }) => resource.id === id)?.member;
    if (member) await containerUnit(member, { id, networks: [] }, run.connection).stop!();
    else await connection.stop(id, scaled(STOP_TIMEOUT));
  }
}

/** Removes containers or volumes. */
export async function removeEach(run: ContainerRun, resources: readonly Resource[]): Promise<void> {
  const connection = await run.connection();
  await Promise.all(resources.map(({ type, id }) => connection.remove(type, id)));
}
