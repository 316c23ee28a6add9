import type { NetworkSpec, VolumeMount } from '../../../algebra/container.js';
import { failure } from '../../../algebra/errors.js';
import type { Member, Node } from '../../../algebra/node.js';
import type { Labels, Resource } from '../../engines/engine.js';
import { suffixOf } from '../../state/kept/scope.js';
import { FORMAT, isNamed, LABEL } from '../../engines/labels.js';
import { remembered } from '../../system/lazy.js';
import { volumesOf } from '../../run/storage.js';
import { type ContainerRun, type Owned, usersOf } from './container-run.js';
import { currentOwner } from '../../system/processes/owner.js';

/** A text as part of an engine's name for something. */
export const slug = (text: string): string =>
  text
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, '-')
    .slice(-30)
    .replace(/^-|-$/g, '') || 'app';

/** The engine's name for something of a run. What is kept has the same in every run of its scope. */
export const engineNameOf = (
  run: ContainerRun,
  name: string,
  { reused = run.reuse } = {},
): string => `${slug(run.app)}-${name}-${reused ? suffixOf(run.app, run.kept.scope) : run.id}`;

/** The labels of everything that a run makes. */
export const labelsOf = (run: ContainerRun, service?: string): Labels => ({
  [LABEL.app]: run.app,
  [LABEL.format]: FORMAT,
  [LABEL.run]: run.id,
  [LABEL.owner]: currentOwner(),
  ...(service !== undefined && { [LABEL.service]: service }),
});

/** The labels of a network or a volume that outlives its run. */
export const keptLabelsOf = (run: ContainerRun, service: string | undefined): Labels => ({
  ...labelsOf(run, service),
  [LABEL.reuse]: FORMAT,
  [LABEL.keptFor]: run.kept.scope.keptFor,
});

interface Wanted {
  readonly type: Resource['type'];
  readonly name: string;
  readonly service?: string;
  readonly beforeRemoval?: ((id: string) => Promise<void>) | undefined;
}

/** Makes something on the engine in such a way that no failure, abort or crash leaves it behind. */
export function createOwned(
  run: ContainerRun,
  { type, name, service, beforeRemoval }: Wanted,
  create: () => Promise<string>,
): Promise<Owned> {
  const own = async (): Promise<Owned> => {
    run.signal.throwIfAborted();
    const connection = await run.guardedConnection();
    const undoLater = (undo: () => Promise<void>, id?: string): (() => void) =>
      run.undoLog.add({
        service,
        what: `remove the ${type} ${name}`,
        undo,
        removes: id === undefined ? undefined : { type, id, name },
      });
    const id = await run.guard.creating(name, create).catch((error: unknown) => {
      // The engine may have made the resource although the request failed.
      undoLater(async () => {
        const found = await connection.list(type, { [LABEL.run]: run.id });
        for (const each of found) if (isNamed(each, name)) await connection.remove(type, each.id);
      });
      throw error;
    });
    const undo = async (): Promise<void> => {
      await beforeRemoval?.(id);
      await connection.remove(type, id);
    };
    const keep = undoLater(undo, id);
    return { id, keep, remove: () => undo().then(keep) };
  };
  return run.undoLog.track(own());
}

/** The engine's name for a network of the run, or for one that exists already. */
export const networkNameOf = (run: ContainerRun, name: string): string =>
  run.graph.networkSpecs.get(name)?.existing ? name : engineNameOf(run, name);

/** Makes sure that the networks of a container exist. A branch has none of its own. */
export const ensureNetworks = (run: ContainerRun, { alias }: Member): Promise<unknown> =>
  Promise.all(
    [...(run.branch ? [] : run.graph.networks.get(alias)!.keys())].map((name) =>
      ensureShared(run, 'network', name, run.graph.networkSpecs.get(name) ?? {}),
    ),
  );

/** Makes sure that the named volumes of a container exist. The first mount with options decides how. */
export function ensureVolumes(run: ContainerRun, node: Node, member: Member): Promise<unknown> {
  const mountsOf = ({ definition }: Member): VolumeMount[] =>
    (definition.mounts ?? []).filter(
      (mount): mount is VolumeMount => 'volume' in mount && mount.volume !== undefined,
    );
  const ensure = (own: VolumeMount): Promise<unknown> => {
    const all = own.existing
      ? []
      : usersOf(run, own.volume).flatMap(({ members }) => members.flatMap(mountsOf));
    const described = all.find(
      (each) => each.volume === own.volume && (each.driver ?? each.driverOptions),
    );
    const service = usersOf(run, own.volume).length > 1 ? undefined : node.name;
    return ensureShared(run, 'volume', own.volume, described ?? own, service);
  };
  return Promise.all(mountsOf(member).map(ensure));
}

/** Removes the volumes that this run has made for a service. Its next containers get new ones. */
export async function removeVolumes(run: ContainerRun, node: Node): Promise<void> {
  await Promise.all(
    volumesOf(node).map(async (volume) => {
      const key = sharedKey('volume', engineNameOf(run, volume));
      await (await run.sharedResources.get(key))?.remove();
      run.sharedResources.delete(key);
    }),
  );
}

const sharedKey = (type: 'network' | 'volume', name: string): string => `${type} ${name}`;

/** Resolves with what it has made, or with `undefined` if that was there already. */
function ensureShared(
  run: ContainerRun,
  type: 'network' | 'volume',
  given: string,
  options: NetworkSpec,
  service?: string,
): Promise<Owned | undefined> {
  const name = options.existing ? given : engineNameOf(run, given);
  return remembered(run.sharedResources, sharedKey(type, name), async () => {
    const connection = await run.connection();
    if (options.existing) {
      if (await (connection.has?.(type, name) ?? true)) return undefined;
      throw failure('INVALID_SPEC', `The engine has no ${type} "${name}".`, {
        hint: 'It is meant to exist already, so make it first.',
      });
    }
    // The sweep comes first, since a dead run's network may still hold this subnet.
    if (options.subnets) await run.swept();
    if (run.reuse) {
      // Only a container that is about to be made asks for these, and it needs the lock anyway.
      await run.kept.lock();
      const present = await connection.list(type, { [LABEL.app]: run.app });
      if (present.some((each) => each.name === name)) return undefined;
    }
    const labels = (run.reuse ? keptLabelsOf : labelsOf)(run, service);
    const owned = await createOwned(run, { type, name }, () =>
      type === 'network'
        ? connection.createNetwork(name, labels, options)
        : connection.createVolume(name, labels, options),
    );
    if (run.reuse) run.commits.unshift(async () => owned.keep());
    return owned;
  });
}
