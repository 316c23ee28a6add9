// Lets several instances of a Next.js app share a folder. Next takes these settings only from the app's own config.
import fs from 'node:fs';
import Module from 'node:module';
import { join } from 'node:path';
import { type AppInstance, countResets } from './instance.js';
import { renewCachesOf, renewTagsOf } from './next-memory.js';

interface Config {
  distDir: string;
  distDirRoot?: string;
  experimental?: object;
}

type Call = (...args: unknown[]) => unknown;
type Exports = Record<string, unknown>;

/** Next's exports cannot be assigned to, so the module gets new ones. */
function wrapExport(module: Module, name: string, wrap: (original: Call) => Call): void {
  const exports = module.exports as Exports;
  if (typeof exports[name] !== 'function') return;
  const wrapped = { value: wrap(exports[name] as Call), enumerable: true };
  module.exports = Object.defineProperties(
    {},
    { ...Object.getOwnPropertyDescriptors(exports), [name]: wrapped },
  );
}

/**
 * The config of one instance. A server keeps what it caches in memory alone. In development it also
 * has its own output and lock, in a place that a build does not empty and git ignores.
 */
export function configForInstance(config: Config, phase: unknown, name: string): Config {
  const inMemory = { ...config, experimental: { ...config.experimental, isrFlushToDisk: false } };
  if (phase === 'phase-production-server') return inMemory;
  if (phase !== 'phase-development-server') return config;
  const root = join(config.distDirRoot ?? config.distDir, 'cache', 'servicebox', name);
  return config.distDirRoot === undefined
    ? { ...inMemory, distDir: root }
    : { ...inMemory, distDirRoot: root, distDir: join(root, 'dev') };
}

/** A build has to write to disk, and would read what earlier builds and the developer's own server fetched. */
function moveFetchCache(to: string): void {
  const FETCH_CACHE = /^.*[\\/]cache[\\/]fetch-cache(?=$|[\\/])/;
  const moved = (path: unknown): unknown =>
    typeof path === 'string' ? path.replace(FETCH_CACHE, () => to) : path;
  for (const name of ['readFile', 'writeFile', 'mkdir', 'stat']) {
    const original = Reflect.get(fs.promises, name) as Call;
    Reflect.set(fs.promises, name, (path: unknown, ...rest: unknown[]) =>
      original(moved(path), ...rest),
    );
  }
}

/** Adapts Next's modules as they load. */
export function separateNext(instance: AppInstance): void {
  const { name, folder } = instance;
  const resets = (): number => countResets(instance);
  let usualDistDir: string | undefined;
  let isNext = false;

  const forInstance =
    (loadConfig: Call): Call =>
    async (phase, dir, options) => {
      const config = (await loadConfig(phase, dir, options)) as Config;
      if ((options as { rawConfig?: boolean } | undefined)?.rawConfig) return config;
      if (phase === 'phase-development-server') usualDistDir = config.distDir;
      return configForInstance(config, phase, name);
    };
  /** Next writes its folder's name into tsconfig.json and next-env.d.ts, which are the project's files. */
  const withUsualFolder =
    (verify: Call): Call =>
    (options) => {
      const given = options as Config;
      return verify({ ...given, distDir: usualDistDir ?? given.distDir });
    };

  const prototype = Module.prototype as unknown as { load(this: Module, path: string): void };
  const { load } = prototype;
  prototype.load = function (path) {
    const inNext = /[\\/]next[\\/]dist[\\/](.*)/.exec(path)?.[1]?.replaceAll('\\', '/');
    if (inNext === undefined) return load.call(this, path);
    if (!isNext) moveFetchCache(join(folder, 'next-fetch-cache'));
    isNext = true;
    renewCachesOf(this, inNext, resets);
    load.call(this, path);
    renewTagsOf(this, inNext, resets);
    if (inNext === 'server/config.js') wrapExport(this, 'default', forInstance);
    if (inNext === 'lib/verify-typescript-setup.js')
      for (const each of ['verifyAndRunTypeScript', 'verifyTypeScriptSetup'])
        wrapExport(this, each, withUsualFolder);
  };
}
