// Has a Next.js server forget at each reset what it has cached in memory, as a new one would not know it.
import type Module from 'node:module';

type Class = new (...args: unknown[]) => object;
type Exports = Record<string, unknown>;

/** The modules that keep fetched data, regenerated pages and the results of "use cache" in an LRU cache. */
const HAS_CACHE =
  /^server\/lib\/(incremental-cache\/(file-system-cache|memory-cache\.external)|cache-handlers\/default(\.external)?)\.js$/;

/** The module that knows which tags have been revalidated. */
const HAS_TAGS = 'server/lib/incremental-cache/tags-manifest.external.js';

/** An object that is made anew when it is first used after a reset. */
function renewedAtResets(make: () => object, countResets: () => number): object {
  let resets = countResets();
  let current = make();
  return new Proxy(current, {
    get(_first, key) {
      const latest = countResets();
      if (latest !== resets) current = make();
      resets = latest;
      const value: unknown = Reflect.get(current, key);
      return typeof value === 'function' ? (value.bind(current) as unknown) : value;
    },
  });
}

/** Call it before a module of Next runs. `path` is below Next's `dist`. */
export function renewCachesOf(module: Module, path: string, countResets: () => number): void {
  if (!HAS_CACHE.test(path)) return;
  const renewing = (Cache: Class): Class =>
    new Proxy(Cache, {
      construct: (_, args) => renewedAtResets(() => new Cache(...args), countResets),
    });
  const load = module.require.bind(module);
  module.require = (id: string): unknown => {
    const loaded = load(id) as Class | { LRUCache: Class };
    if (!id.endsWith('/lru-cache')) return loaded;
    // Next 14 has a package's class, and later ones their own.
    return 'LRUCache' in loaded ? { LRUCache: renewing(loaded.LRUCache) } : renewing(loaded);
  };
}

/** Call it after a module has run. A tag that stayed revalidated would have a built page made anew. */
export function renewTagsOf(module: Module, path: string, countResets: () => number): void {
  const tags = path === HAS_TAGS && (module.exports as Exports).tagsManifest;
  if (!(tags instanceof Map)) return;
  const current = renewedAtResets(() => new Map(), countResets) as Map<unknown, unknown>;
  tags.get = (tag) => current.get(tag);
  tags.has = (tag) => current.has(tag);
  tags.set = (tag, value) => current.set(tag, value);
}
