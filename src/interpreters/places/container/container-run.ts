import { groupBy } from '../../../algebra/data.js';
import type { Node } from '../../../algebra/node.js';
import type { LocalImage } from '../../engines/engine.js';
import type { Run } from '../../run/run.js';
import { volumesOf } from '../../run/storage.js';
import { type KeptAccess, createKeptAccess } from './kept/access.js';
import { type Lazy, lazy } from '../../system/lazy.js';

/** Something that a run has made on the engine, and will remove. */
export interface Owned {
  readonly id: string;
  /** Removes it now. */
  remove(): Promise<void>;
  /** Leaves it on the engine. */
  keep(): void;
}

/** A run, with what its containers look up or make only once. */
export interface ContainerRun extends Run {
  /** By a hash of how a spec asks for the image. */
  readonly images: Map<string, Promise<LocalImage>>;
  /** The networks and named volumes that are being made, by their type and name. */
  readonly sharedResources: Map<string, Promise<Owned | undefined>>;
  /** The services that mount each named volume. */
  readonly volumeUsers: Lazy<Map<string, Node[]>>;
  readonly kept: KeptAccess;
}

/** The services that mount a named volume. */
export const usersOf = (run: ContainerRun, volume: string): Node[] =>
  run.volumeUsers().get(volume) ?? [];

/** Adds the state of the container driver to a new run. */
export function createContainerRun(run: Run): ContainerRun {
  const { graph } = run;
  return {
    ...run,
    images: new Map(),
    sharedResources: new Map(),
    kept: createKeptAccess(run),
    volumeUsers: lazy(() => {
      const uses = [...graph.nodes.values()].flatMap((node) =>
        [...new Set(volumesOf(node))].map((volume) => ({ volume, node })),
      );
      const byVolume = [...groupBy(uses, ({ volume }) => volume)];
      return new Map(byVolume.map(([volume, all]) => [volume, all.map(({ node }) => node)]));
    }),
  };
}

/** Releases the lock for reuse, if the run took it. It is safe twice. */
export async function unlock(run: ContainerRun): Promise<void> {
  await (
    await run.kept.lock.peek()?.catch(() => undefined)
  )?.();
}
