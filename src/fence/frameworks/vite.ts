// Lets several of Vite's development servers share a folder.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import path from 'node:path';
import type { AppInstance } from './instance.js';

/** How Vite names its default `cacheDir`. A server replaces the bundles there while others serve them. */
const CACHE = 'node_modules/.vite';

/** SvelteKit writes its variables' values to these modules, so each instance would get those of the last to start. */
const GENERATED_ENV = /[\\/]generated[\\/]dev[\\/]env[\\/].*\.js$/;

/** Gives this instance its own bundles of dependencies. */
export function separateViteCache({ name }: AppInstance): void {
  const { join } = path;
  path.join = (...parts) =>
    parts.length === 2 && parts[1] === CACHE ? join(...parts, 'servicebox', name) : join(...parts);
  syncBuiltinESMExports();
}

/** Has this process read back what it wrote to those modules. The files only have to exist. */
export function separateSvelteKitEnv(): void {
  const modules = new Map<string, string>();
  const isGenerated = (file: unknown): file is string =>
    typeof file === 'string' && GENERATED_ENV.test(file);
  const { writeFileSync } = fs;
  const { readFile } = fs.promises;

  fs.writeFileSync = (file, data, options) => {
    if (!isGenerated(file) || typeof data !== 'string') return writeFileSync(file, data, options);
    modules.set(path.resolve(file), data);
    if (!fs.existsSync(file)) writeFileSync(file, data, options);
  };
  const readOwn: (...args: Parameters<typeof readFile>) => Promise<string | Buffer> = (
    file,
    options,
  ) => {
    const own =
      isGenerated(file) && typeof options === 'string'
        ? modules.get(path.resolve(file))
        : undefined;
    return own === undefined ? readFile(file, options) : Promise.resolve(own);
  };
  Reflect.set(fs.promises, 'readFile', readOwn);
  syncBuiltinESMExports();
}
