import { existsSync } from 'node:fs';
import * as E from 'fp-ts/lib/Either.js';
import type { Path } from '../../algebra/container.js';
import { invalid } from '../../algebra/errors.js';
import { onExistingServer } from '../../algebra/existing-server.js';
import { type Graph, graphOf } from '../../algebra/graph.js';
import { onLocalProgram } from '../../algebra/local-node.js';
import type { Node } from '../../algebra/node.js';
import { asKeptByUp } from '../../algebra/on-disk.js';
import { type Result, tryResult, withoutProblems } from '../../algebra/result.js';
import { argumentProblems } from '../../algebra/validation/arguments.js';
import { subject } from '../../algebra/validation/spec-rules.js';
import type { RunnerOptions } from './api.js';
import { earlyEnvOf } from './app-env.js';
import { scaled } from '../system/clock.js';
import { defaultEngine } from '../engines/choose.js';
import { runFence } from '../run/fence.js';
import type { Settings, Variation } from '../run/run.js';
import { pathOf } from '../system/files.js';
import { defaultLogger, withoutPasswords } from '../system/log.js';

/** Validates a runner's options and our variables, and fills in the defaults. */
export const checkedSettings = (options: RunnerOptions, variation: Variation): Result<Settings> =>
  E.flatMap(withoutProblems(argumentProblems.runner(options)), () =>
    tryResult('INVALID_SPEC', () => withDefaults(options, variation)),
  );

function withDefaults(options: RunnerOptions, variation: Variation): Settings {
  // This throws if the time factor is invalid.
  scaled(0);
  const { cache, logger } = options;
  const dir =
    (typeof cache === 'object' && cache.dir) || process.env.SERVICEBOX_CACHE_DIR || undefined;
  return {
    ...variation,
    app: options.app,
    engine: options.engine ?? defaultEngine(),
    portRange: options.portRange,
    reuse: options.reuse ?? false,
    cache: Boolean(cache ?? dir),
    cacheDir: dir && pathOf(dir),
    log: logger ? withoutPasswords(logger) : defaultLogger(),
    shutdownHooks: options.shutdownHooks ?? true,
    keepOnFailure:
      options.keepOnFailure ?? /^(1|true)$/.test(process.env.SERVICEBOX_KEEP_ON_FAILURE ?? ''),
    explainFailures: options.explainFailures ?? true,
    imagePrefix: process.env.SERVICEBOX_IMAGE_PREFIX,
    fence: runFence(
      (variation.whole ?? options).services,
      options.allow ?? [],
      variation.fenced ?? 'children',
    ),
    idle: new Set(),
    builds: { begun: new Map(), releases: [] },
    envFor: (started) => earlyEnvOf(variation.whole ?? options, started),
  };
}

/** Validates a runner's options and specs. With `onDisk`, it also looks for their files. */
export function checkedGraph(options: RunnerOptions, onDisk: boolean, isUp = false): Result<Graph> {
  const problems = argumentProblems.runner(options);
  if (typeof options !== 'object' || options === null) return E.left(invalid(problems));
  const isLocal = (options.engine?.kind ?? process.env.SERVICEBOX_ENGINE) === 'local';
  return graphOf(
    options.services,
    (nodes) => [...problems, ...(onDisk ? nodes.flatMap(missingPaths) : [])],
    (node) => {
      const own = onExistingServer(node, process.env);
      const kept = isUp ? asKeptByUp(own) : own;
      return isLocal ? onLocalProgram(kept) : kept;
    },
  );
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
      ...(typeof image === 'object' && !image?.prefer
        ? check('the build context', image?.build?.context)
        : []),
    ]),
    ...paths(definition.init?.key, 'path').flatMap((path) => check('the init key', path)),
  ];
}
