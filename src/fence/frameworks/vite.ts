// Lets several of Vite's development servers share a folder.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import path from 'node:path';
import type { AppInstance } from './instance.js';

/** How Vite names its default `cacheDir`. A server replaces the bundles there while others serve them. */
const CACHE = 'node_modules/.vite';

/** What Vite keeps there: the bundles, and the lock that refuses a second server. */
const IN_CACHE = ['deps', 'lock'];

/** SvelteKit writes its variables' values to these modules, so each instance would get those of the last to start. */
const GENERATED_ENV = /[\\/]generated[\\/]dev[\\/]env[\\/].*\.js$/;

/** Whether a file of Vite has called this function. */
function isCalledByVite(called: (...args: never[]) => unknown): boolean {
  const trace: { stack?: string } = {};
  Error.captureStackTrace(trace, called);
  return /[\\/](rolldown-)?vite[\\/]dist[\\/]/.test(trace.stack?.split('\n')[1] ?? '');
}

/** Gives this instance its own lock, and its own bundles of dependencies. */
export function separateViteCache({ name }: AppInstance): void {
  const own = path.join('servicebox', name);
  const { normalize } = path;
  for (const method of ['join', 'resolve'] as const) {
    const original = path[method];
    path[method] = function moved(...parts: string[]): string {
      if (parts.length !== 2) return original(...parts);
      const [parent, child] = parts as [string, string];
      if (method === 'join' && child === CACHE) return original(parent, child, own);
      // A config's own `cacheDir` shows only where Vite asks for something in it.
      const isShared =
        IN_CACHE.includes(child) && isCalledByVite(moved) && !normalize(parent).endsWith(own);
      return isShared ? original(parent, own, child) : original(...parts);
    };
  }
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
