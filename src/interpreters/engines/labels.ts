import { hashOf } from '../system/files.js';
import type { Resource } from './requests.js';

/** The labels on everything that is made on an engine. Stored containers depend on these names. */
export const LABEL = {
  app: 'servicebox.app',
  service: 'servicebox.service',
  /** A container's host name in the run. */
  alias: 'servicebox.alias',
  /** On a container: `service` or `job`. */
  kind: 'servicebox.kind',
  /** The version of this set of labels. */
  format: 'servicebox.format',
  /** The id of the `setUp` that made it. */
  run: 'servicebox.run',
  /** The process that made it. */
  owner: 'servicebox.owner',
  /** On what outlives its run: JSON on a container, a version on a network or volume. */
  reuse: 'servicebox.reuse',
  /** Beside `reuse`: the checkout whose `up` keeps it, or `FOR_TESTS`. The first releases gave none. */
  keptFor: 'servicebox.kept-for',
  /** On the volumes by which processes take turns to change an app's reused containers. */
  lock: 'servicebox.lock',
  /** On an image that holds cached state. A container inherits it from its image. */
  cache: 'servicebox.cache',
  /** On a built image: the hash of what it was built from. */
  build: 'servicebox.build',
} as const;

/** The value of the `format` label that this version writes, and the only one it removes by itself. */
export const FORMAT = '1';

/** What runs with `reuse` keep is kept for this. */
export const FOR_TESTS = 'tests';

/** Ends the names of what is kept for a checkout, for tests, or by the first releases. */
export const keptSuffix = (app: string, keptFor: string | undefined): string =>
  hashOf(keptFor === undefined ? app : [app, keptFor], 8);

/** The mark of a reused container until its `init` is done. */
export const STARTING = 'starting';

/** True for what is meant to outlive the process that made it. */
export const isKept = ({ labels, mark }: Pick<Resource, 'labels' | 'mark'>): boolean =>
  Boolean(labels[LABEL.reuse]) && mark !== STARTING;

/** True for what was asked for under this name. */
export const isNamed = (resource: Resource, name: string): boolean =>
  resource.name === name || resource.name === `${name}.${resource.mark}`;
