import { isPlainObject } from '../../../../algebra/data.js';
import { failure } from '../../../../algebra/errors.js';
import type { Labels } from '../../engine.js';

/** On a snapshot: its manifest, as JSON. */
export const STATE_LABEL = 'servicebox.state';

/** Holds the content of each saved path, in a folder named by the path's place in the list. */
export const STATE_FOLDER = '/.servicebox/state';

/** A folder in which a file marks each volume that has been restored. */
export const MARKS_FOLDER = '/.servicebox/restored';

/** What a snapshot holds. */
export type Manifest = {
  readonly format: 2;
  readonly paths: readonly string[];
  /** Whether the image has `sh`, `cp` and `env`. */
  readonly shell: boolean;
  /** The user that filled it, as its container named it. */
  readonly user: string;
  /** Whether that user can make everything below the paths again, with the same owners. */
  readonly owned: boolean;
  /** The mode of the folder at each path. */
  readonly modes: readonly number[];
  /** Servers such as RabbitMQ find their data only under the host name that wrote it. */
  readonly hostname: string;
  /** The image's files that were deleted. A snapshot lacks them already, and has no such list. */
  readonly deleted?: readonly string[];
};

const isListOf = (value: unknown, test: (item: unknown) => boolean): boolean =>
  Array.isArray(value) && value.every(test);
const isPath = (value: unknown): boolean => typeof value === 'string' && /^\/[^\0]+$/.test(value);

/** Checks data that may come from a file. `source` names it in the error. */
export function checkedManifest(data: unknown, source: string): Manifest {
  if (
    isPlainObject(data) &&
    data.format === 2 &&
    isListOf(data.paths, isPath) &&
    isListOf(data.deleted ?? [], isPath) &&
    isListOf(data.modes, Number.isInteger) &&
    typeof data.hostname === 'string'
  )
    return data as Manifest;
  throw failure('ENGINE_ERROR', `${source} holds no cached state that this version can read.`, {
    hint: 'Clear the cache with "servicebox prune".',
  });
}

/** The manifest in a snapshot's labels. */
export function manifestOf(image: string, labels: Labels): Manifest {
  let data: unknown;
  try {
    data = JSON.parse(labels[STATE_LABEL] ?? '');
  } catch {
    // The check below reports it.
  }
  return checkedManifest(data, `Image ${image}`);
}
