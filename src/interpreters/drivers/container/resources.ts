import type { Node } from '../../../algebra/node.js';
import type { Labels, Resource } from '../../engines/engine.js';
import { hashOf } from '../../system/files.js';
import { FORMAT, LABEL } from '../../engines/labels.js';
import type { Run } from '../../run/run.js';
import { currentOwner } from '../../system/processes/owner.js';
import { takeTurn } from './reuse/lock.js';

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
export const nameOn = (run: Run, name: string, { reused = run.reuse } = {}): string =>
  `${slug(run.app)}-${name}-${reused ? hashOf(run.app, 8) : run.id}`;

/** The labels of everything that a run makes. */
export const labelsOf = (run: Run, service?: string): Labels => ({
  [LABEL.app]: run.app,
  [LABEL.format]: FORMAT,
  [LABEL.run]: run.id,
  [LABEL.owner]: currentOwner(),
  ...(service !== undefined && { [LABEL.service]: service }),
});

/** Makes something on the engine in such a way that no failure, abort or crash leaves it behind. */
export function make(
  run: Run,
  { type, name, service }: { type: Resource['type']; name: string; service?: string },
  create: () => Promise<string>,
): Promise<Owned> {
  const own = async (): Promise<Owned> => {
    run.signal.throwIfAborted();
    const connection = await run.guarded();
    const owe = (undo: () => Promise<void>): (() => void) =>
      run.ledger.add({ service, what: `remove the ${type} ${name}`, undo });
    const id = await run.guard.creating(name, create).catch((error: unknown) => {
      // The engine may have made it all the same.
      owe(async () => {
        const found = await connection.list(type, { [LABEL.run]: run.id });
        for (const each of found) if (each.name === name) await connection.remove(type, each.id);
      });
      throw error;
    });
    const undo = (): Promise<void> => connection.remove(type, id);
    const keep = owe(undo);
    return { id, keep, remove: () => undo().then(keep) };
  };
  return run.ledger.track(own());
}

/** Makes sure, once in a run, that a network or a named volume exists. Returns its name. */
export function shared(run: Run, type: 'network' | 'volume', given: string): Promise<string> {
  const name = nameOn(run, given);
  return run.once(`${type} ${name}`, async () => {
    const connection = await run.connection();
    const exists = async (): Promise<boolean> =>
      (await connection.list(type, { [LABEL.app]: run.app })).some((each) => each.name === name);
    if (run.reuse) {
      // A volume is asked for only by a container about to be made, which needs the turn anyway.
      await takeTurn(run);
      if (await exists()) return name;
    }
    const [user, ...others] = type === 'volume' ? usersOf(run, given) : [];
    const labels = {
      ...labelsOf(run, others.length === 0 ? user?.name : undefined),
      ...(run.reuse && { [LABEL.reuse]: FORMAT }),
    };
    const owned = await make(run, { type, name }, () =>
      type === 'network'
        ? connection.createNetwork(name, labels)
        : connection.createVolume(name, labels).then(() => name),
    );
    if (run.reuse) run.commits.unshift(async () => owned.keep());
    return name;
  });
}

/** The named volumes that a service mounts, once for each mount. */
export const volumesOf = (node: Node): string[] =>
  node.members.flatMap(({ definition }) =>
    (definition.mounts ?? []).flatMap((mount) => ('volume' in mount ? mount.volume : [])),
  );

/** The services that mount a named volume. */
export function usersOf(run: Run, volume: string): Node[] {
  const users = run.once('volume users', () => {
    const found = new Map<string, Node[]>();
    for (const node of run.graph.nodes.values()) {
      for (const each of new Set(volumesOf(node)))
        found.set(each, [...(found.get(each) ?? []), node]);
    }
    return found;
  });
  return users.get(volume) ?? [];
}
