import type { Labels, Resource } from '../../engines/engine.js';
import { hashOf } from '../../system/files.js';
import { FORMAT, isNamed, LABEL } from '../../engines/labels.js';
import { remembered } from '../../system/lazy.js';
import { type ContainerRun, usersOf } from './container-run.js';
import { currentOwner } from '../../system/processes/owner.js';

/** Something that a run has made on the engine, and will remove. */
export interface Owned {
  readonly id: string;
  /** Removes it now. */
  remove(): Promise<void>;
  /** Leaves it on the engine. */
  keep(): void;
}

/** A text as part of an engine's name for something. */
export const slug = (text: string): string =>
  text
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, '-')
    .slice(-30)
    .replace(/^-|-$/g, '') || 'app';

/** The engine's name for something of a run. With reuse, every run of the app uses the same. */
export const engineNameOf = (
  run: ContainerRun,
  name: string,
  { reused = run.reuse } = {},
): string => `${slug(run.app)}-${name}-${reused ? hashOf(run.app, 8) : run.id}`;

/** The labels of everything that a run makes. */
export const labelsOf = (run: ContainerRun, service?: string): Labels => ({
  [LABEL.app]: run.app,
  [LABEL.format]: FORMAT,
  [LABEL.run]: run.id,
  [LABEL.owner]: currentOwner(),
  ...(service !== undefined && { [LABEL.service]: service }),
});

/** Makes something on the engine in such a way that no failure, abort or crash leaves it behind. */
export function createOwned(
  run: ContainerRun,
  { type, name, service }: { type: Resource['type']; name: string; service?: string },
  create: () => Promise<string>,
): Promise<Owned> {
  const own = async (): Promise<Owned> => {
    run.signal.throwIfAborted();
    const connection = await run.guardedConnection();
    const undoLater = (undo: () => Promise<void>): (() => void) =>
      run.undoLog.add({ service, what: `remove the ${type} ${name}`, undo });
    const id = await run.guard.creating(name, create).catch((error: unknown) => {
      // The engine may have made it all the same.
      undoLater(async () => {
        const found = await connection.list(type, { [LABEL.run]: run.id });
        for (const each of found) if (isNamed(each, name)) await connection.remove(type, each.id);
      });
      throw error;
    });
    const undo = (): Promise<void> => connection.remove(type, id);
    const keep = undoLater(undo);
    return { id, keep, remove: () => undo().then(keep) };
  };
  return run.undoLog.track(own());
}

/** Makes sure, once in a run, that a network or a named volume exists. */
export function ensureShared(
  run: ContainerRun,
  type: 'network' | 'volume',
  given: string,
): Promise<void> {
  const name = engineNameOf(run, given);
  return remembered(run.sharedResources, `${type} ${name}`, async () => {
    const connection = await run.connection();
    if (run.reuse) {
      // Only a container that is about to be made asks for these, and it needs the lock anyway.
      await run.lock();
      const present = await connection.list(type, { [LABEL.app]: run.app });
      if (present.some((each) => each.name === name)) return;
    }
    const [user, ...others] = type === 'volume' ? usersOf(run, given) : [];
    const labels = {
      ...labelsOf(run, others.length === 0 ? user?.name : undefined),
      ...(run.reuse && { [LABEL.reuse]: FORMAT }),
    };
    const owned = await createOwned(run, { type, name }, () =>
      type === 'network'
        ? connection.createNetwork(name, labels)
        : connection.createVolume(name, labels),
    );
    if (run.reuse) run.commits.unshift(async () => owned.keep());
  });
}
