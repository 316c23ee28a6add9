import type { Json } from '../../../algebra/data.js';
import type { Tree } from './tree.js';

/** Sees that what one run makes is removed, however its process ends. */
export interface Guard {
  /** To be called before anything is made on an engine, a lock included. */
  engine(handle: Json): void;
  /** Goes around each create of a container, network, volume or claim, with its name on the engine. */
  creating<A>(name: string, create: () => Promise<A>): Promise<A>;
  /** Notes processes to end. Returns the function that says they have ended. */
  process(tree: Tree): () => void;
  /** Notes databases on a server that was already there. Returns the function that says they are gone. */
  databases(handle: Json): () => void;
  /** Notes a folder to remove once the processes have ended. Returns the function that says it is gone. */
  folder(path: string): () => void;
  /** To be called after teardown. When that was not `clean`, the watchdog tries in its turn. */
  release(outcome: { readonly clean: boolean }): Promise<void>;
}

/** The guard of a run with `shutdownHooks: false`. */
export const noGuard: Guard = {
  engine: () => {},
  creating: (_name, create) => create(),
  process: () => () => {},
  databases: () => () => {},
  folder: () => () => {},
  release: async () => {},
};
