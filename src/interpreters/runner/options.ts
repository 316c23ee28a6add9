import { existsSync } from 'node:fs';
import * as E from 'fp-ts/lib/Either.js';
import type { Path } from '../../algebra/container.js';
import { invalid, type ServiceboxError } from '../../algebra/errors.js';
import { type Graph, graphOf } from '../../algebra/graph.js';
import type { Node } from '../../algebra/node.js';
import { argumentProblems } from '../../algebra/validation/arguments.js';
import { subject } from '../../algebra/validation/spec-rules.js';
import type { PortRange } from '../../registry/port-registry.js';
import type { RunnerOptions } from './api.js';
import { scaled } from '../system/clock.js';
import { dockerEngine } from '../engines/docker/index.js';
import type { Engine } from '../engines/engine.js';
import { pathOf } from '../system/files.js';
import type { ProgressEvent } from '../run/progress.js';
import { defaultLogger, type Logger, withoutPasswords } from '../system/log.js';

/** How the test-runner hooks and the CLI vary a runner. */
export interface Variation {
  /** `false` ignores a run that this process inherited. */
  readonly attach?: boolean;
  /** `true` says that the run will be handed to other processes. */
  readonly shares?: boolean;
  /** `true` leaves it to the caller to tear down after a signal. */
  readonly ownsSignals?: boolean;
  readonly observe?: (event: ProgressEvent) => void;
}

/** A runner's options, with the defaults filled in. */
export interface Settings extends Variation {
  readonly app: string;
  readonly engine: Engine;
  readonly portRange: PortRange | undefined;
  readonly reuse: boolean;
  readonly cache: boolean;
  /** The absolute path of the cache folder, if there is one. */
  readonly cacheDir: string | undefined;
  readonly log: Logger;
  readonly shutdownHooks: boolean;
  readonly imagePrefix: string | undefined;
}

/** Fills in the defaults. Throws when an option or a variable is invalid. */
export function settingsOf(options: RunnerOptions, variation: Variation): Settings {
  const problems = argumentProblems.runner(options);
  if (problems.length > 0) throw invalid(problems);
  scaled(0);
  const { cache, logger } = options;
  const dir =
    (typeof cache === 'object' && cache.dir) || process.env.SERVICEBOX_CACHE_DIR || undefined;
  return {
    ...variation,
    app: options.app,
    engine: options.engine ?? dockerEngine(),
    portRange: options.portRange,
    reuse: options.reuse ?? false,
    cache: Boolean(cache ?? dir),
    cacheDir: dir && pathOf(dir),
    log: logger ? withoutPasswords(logger) : defaultLogger(),
    shutdownHooks: options.shutdownHooks ?? true,
    imagePrefix: process.env.SERVICEBOX_IMAGE_PREFIX,
  };
}

/** Validates a runner's options and specs. With `onDisk`, it also looks for the files they name. */
export function checkedGraph(
  options: RunnerOptions,
  onDisk: boolean,
): E.Either<ServiceboxError, Graph> {
  const problems = argumentProblems.runner(options);
  if (typeof options !== 'object' || options === null) return E.left(invalid(problems));
  return graphOf(options.services, (nodes) => [
    ...problems,
    ...(onDisk ? nodes.flatMap(missingPaths) : []),
  ]);
}

function missingPaths({ name, definition, members }: Node): string[] {
  const check = (what: string, path: Path | undefined): string[] => {
    if (typeof path !== 'string' || path === '') return [];
    try {
      return existsSync(pathOf(path))
        ? []
        : [`${subject(name)} ${what} ${pathOf(path)} does not exist.`];
    } catch {
      return [`${subject(name)} ${what} ${path} is not a valid file: URL.`];
    }
  };
  // The specs may have other problems, so no field is trusted to have its type.
  const paths = (items: unknown, key: string): (Path | undefined)[] =>
    Array.isArray(items) ? items.map((item) => (item as Record<string, Path> | null)?.[key]) : [];
  return [
    ...members.flatMap(({ definition: { image, mounts, files } }) => [
      ...paths(mounts, 'from').flatMap((path) => check('the mount source', path)),
      ...paths(files, 'from').flatMap((path) => check('the file to copy', path)),
      ...(typeof image === 'object' ? check('the build context', image?.build?.context) : []),
    ]),
    ...paths(definition.init?.key, 'path').flatMap((path) => check('the init key', path)),
  ];
}
