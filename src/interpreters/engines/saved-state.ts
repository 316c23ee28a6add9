import type { Json } from '../../algebra/data.js';

/** All that a stopped container holds beyond its image. Only the engine can read either part. */
export interface SavedState {
  readonly manifest: Json;
  /** Gives the bytes from the start, each time that it is called. */
  read(): AsyncIterable<Buffer>;
}

/** The image in which an engine keeps a container's state. */
export interface SnapshotName {
  readonly tag: string;
  readonly labels: Readonly<Record<string, string>>;
}

/** What to keep of a stopped container. */
export interface SnapshotRequest extends SnapshotName {
  /** The volumes to keep beside the container's own files. */
  readonly paths: readonly string[];
  /** `true` makes no image. */
  readonly stateOnly?: boolean;
  /** Gets the state too, which can be read until the promise settles. */
  readonly onState?: ((state: SavedState) => Promise<void>) | undefined;
}

/** State to put on top of a container's image. The engine makes a snapshot of it where it needs one. */
export interface StateToRestore extends SavedState {
  readonly snapshot: SnapshotName;
}
