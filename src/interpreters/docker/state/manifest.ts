import { failure } from '../../../algebra/errors.js';
import type { Labels } from '../../engine.js';

/** On a snapshot: its manifest, as JSON. */
export const STATE_LABEL = 'servicebox.state';

/** Holds the content of each saved path, in a folder named by the path's place in the list. */
export const STATE_FOLDER = '/.servicebox/state';

/** Has a file for each volume that is restored. Any user may write there. */
export const MARKS_FOLDER = '/.servicebox/restored';

/** What a snapshot holds. */
export interface Manifest {
  readonly format: 1;
  readonly paths: readonly string[];
  /** Whether the image has `sh` and `cp`. */
  readonly shell: boolean;
  /** The user that filled it, as its container named it. */
  readonly user: string;
  /** Whether that user owns everything below the paths. */
  readonly owned: boolean;
}

export function manifestOf(image: string, labels: Labels): Manifest {
  try {
    const manifest = JSON.parse(labels[STATE_LABEL] ?? '') as Manifest;
    if (manifest.format === 1 && Array.isArray(manifest.paths)) return manifest;
  } catch {
    // Told below.
  }
  throw failure(
    'ENGINE_ERROR',
    `Image ${image} holds no cached state that this version can read.`,
    {
      hint: 'Clear the cache with "servicebox prune".',
    },
  );
}
