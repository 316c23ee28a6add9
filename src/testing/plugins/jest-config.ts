import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { failure } from '../../algebra/errors.js';
import { folderWithConfig } from '../../config/names.js';
import { builtFile, type ProjectPaths } from '../keeper/start.js';
import { jestRun, SETTINGS, type Settings } from './jest-projects.js';
import { checkOptions, type PluginOptions } from './options.js';
import { refuseOld, readVersion } from './versions.js';

/** The fields of Jest's config that are read or changed. */
interface Fields {
  readonly rootDir?: string;
  readonly preset?: string;
  readonly projects?: readonly unknown[];
  readonly globals?: object;
  readonly setupFiles?: readonly string[];
  readonly globalSetup?: string;
  readonly globalTeardown?: string;
  readonly testRunner?: string;
  readonly runtime?: string;
  readonly moduleFileExtensions?: readonly string[];
}

const EXTENSIONS = ['js', 'mjs', 'cjs', 'jsx', 'ts', 'mts', 'cts', 'tsx', 'json', 'node'];

/**
 * Wraps a Jest config, or a function or promise that gives one. It starts the services of
 * `servicebox.config.ts` once, gives each worker its own copies and their `env`, and starts each
 * test clean.
 *
 * @example
 * ```ts
 * import { withServicebox } from 'servicebox/jest/config';
 *
 * export default withServicebox({ testEnvironment: 'node' });
 * ```
 */
export function withServicebox<Config extends object>(
  config: Config = {} as Config,
  options: PluginOptions = {},
): Config {
  checkOptions('withServicebox()', options);
  refuseOld('Jest', readVersion('jest-config', fileOfJestConfig()));
  const folder = folderOfConfigFile();
  const wrap = (given: unknown): unknown => {
    if (typeof given === 'function') return async () => wrap(await given());
    if (given instanceof Promise) return given.then(wrap);
    if (typeof given === 'object' && given !== null) return extend(given, folder, options);
    throw failure('INVALID_SPEC', "withServicebox() needs Jest's config as its first argument.");
  };
  return wrap(config) as Config;
}

function extend(own: Fields, folder: string, options: PluginOptions): object {
  if (own.projects) {
    throw failure('INVALID_SPEC', 'Jest passes nothing on from a config to its "projects".', {
      hint: 'Wrap each project that needs services in withServicebox(), and not this config.',
    });
  }
  const root = resolve(folder, own.rootDir?.replace('<rootDir>', '.') ?? '.');
  const inRoot = (path: string): string => path.replace('<rootDir>', root);
  const preset = presetOf(own.preset && inRoot(own.preset), root);
  // Jest would run a preset's set-up files before ours, and so without the runner's variables.
  const config = preset.setupFiles?.length ? withPresetMerged(own, preset) : own;
  const { globalSetup, globalTeardown, testRunner, runtime, moduleFileExtensions } = {
    ...preset,
    ...own,
  };
  const find = (name: string | undefined): string | undefined =>
    name ? findModule(inRoot(name), root) : undefined;
  const place = findProjectPaths([root, folder], options.config && inRoot(options.config));
  const key = JSON.stringify(place);
  jestRun().projects.push({
    key,
    place,
    globalSetup: find(globalSetup),
    globalTeardown: find(globalTeardown),
  });
  const isCircus = testRunner === undefined || /^jest-circus(\/runner)?$/.test(testRunner);
  const settings: Settings = {
    key,
    reset: options.reset,
    testRunner: isCircus ? partOfJest('jest-circus/runner', root) : find(testRunner)!,
    runtime: find(runtime) ?? runtimeOfJest(root),
  };
  // Jest watches only the files that have one of these extensions.
  const watches = process.argv.some((word) => /^--watch(All|-all)?(=true)?$/.test(word));
  return {
    ...config,
    ...(watches && {
      moduleFileExtensions: [...new Set([...(moduleFileExtensions ?? EXTENSIONS), 'sql'])],
    }),
    globals: { ...config.globals, [SETTINGS]: settings },
    setupFiles: [builtFile('jest-setup.cjs'), ...(config.setupFiles ?? [])],
    globalSetup: builtFile('jest-global-setup.cjs'),
    globalTeardown: builtFile('jest-global-teardown.cjs'),
    testRunner: builtFile('jest-runner.cjs'),
    runtime: builtFile('jest-runtime.cjs'),
  };
}

/** `rootDir` may lie below the project's own folder, as Nest's `src` does. */
function findProjectPaths(
  folders: readonly [string, string],
  config: string | undefined,
): ProjectPaths {
  if (!config) return { root: folderWithConfig(folders) ?? folders[0] };
  const root = folders.find((each) => existsSync(resolve(each, config))) ?? folders[0];
  return { root, config: resolve(root, config) };
}

const requireIn = (folder: string): NodeJS.Require => createRequire(join(folder, 'package.json'));

/** As Jest does, it takes a name for a file in the root first, and then for a package. */
function findModule(name: string, root: string): string {
  const files = ['', '.ts', '.mjs', '.cjs', '.mts', '.cts'].map((x) => resolve(root, name + x));
  for (const candidate of [...files, name]) {
    try {
      return requireIn(root).resolve(candidate);
    } catch {
      continue;
    }
  }
  throw failure('INVALID_SPEC', `Jest's config names "${name}", which is not found from ${root}.`);
}

/** Our hooks replace a preset's, so they must call those. Jest reports a preset that is missing. */
function presetOf(preset: string | undefined, root: string): Fields {
  for (const name of preset ? [`${preset}/jest-preset`, preset] : []) {
    try {
      const loaded = requireIn(root)(findModule(name, root)) as Fields & { default?: Fields };
      return loaded.default ?? loaded;
    } catch {
      continue;
    }
  }
  return {};
}

/** A config that holds its preset's fields, joined as Jest joins them, and so names no preset. */
function withPresetMerged({ preset: _name, ...own }: Fields, preset: Fields): Fields {
  const both = (field: string): unknown[] => [preset, own].map((each) => Reflect.get(each, field));
  const lists = ['setupFiles', 'setupFilesAfterEnv', 'modulePathIgnorePatterns'].map((field) => [
    field,
    both(field).flatMap((list) => list ?? []),
  ]);
  const maps = ['moduleNameMapper', 'transform', 'globals'].flatMap((field) => {
    const [theirs, ours] = both(field) as (object | undefined)[];
    // The project's own patterns come first, and its values win.
    return theirs && ours ? [[field, { ...ours, ...theirs, ...ours }]] : [];
  });
  return { ...preset, ...own, ...Object.fromEntries([...lists, ...maps]) };
}

/** A file of the package jest-config that is loading the user's config. */
const fileOfJestConfig = (): string | undefined =>
  Object.keys(requireIn(process.cwd()).cache).find((file) =>
    /[\\/]jest-config[\\/]build[\\/]/.test(file),
  );

/** The project may not depend on jest-circus itself, but jest-config does. */
function partOfJest(name: string, root: string): string {
  const loader = fileOfJestConfig();
  return findModule(name, loader ? dirname(loader) : root);
}

const runtimeOfJest = (root: string): string =>
  createRequire(partOfJest('jest-runner', root)).resolve('jest-runtime');

/** Jest does not say which config it is loading. It is the outermost of the user's files on the stack. */
function folderOfConfigFile(): string {
  const { prepareStackTrace, stackTraceLimit } = Error;
  Object.assign(Error, { prepareStackTrace: (_: Error, x: unknown) => x, stackTraceLimit: 100 });
  const sites = new Error().stack as unknown as NodeJS.CallSite[];
  Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  const file = sites
    .map((site) => site.getFileName() ?? '')
    .map((name) => (name.startsWith('file:') ? fileURLToPath(name) : name))
    .filter((name) => /^([A-Za-z]:)?[\\/]/.test(name) && dirname(name) !== dirname(builtFile('x')))
    .findLast((name) => !/[\\/](node_modules|\.yarn|\.pnp\.cjs)([\\/]|$)/.test(name));
  return file ? dirname(file) : process.cwd();
}
