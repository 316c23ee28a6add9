import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import { errorOf } from '../keeper/protocol.js';
import { builtFile, startKeeper, whenUp } from '../keeper/start.js';
import { CONTACTS, type Contacts, jestRun, SETTINGS } from './jest-projects.js';
import { stopQuietly, withVariables } from './own-set-up.js';

type Hook = (...configs: unknown[]) => unknown;

/** Starts each project's services, and then calls its own global set-up. */
export async function setUp(...configs: unknown[]): Promise<void> {
  const { testRunner, globals } = configs[1] as { testRunner: string; globals: object };
  if (SETTINGS in globals && testRunner !== builtFile('jest-runner.cjs')) {
    const message =
      'The test runner of withServicebox() has been replaced, so no test would be reset. Pass your own testRunner into it, instead of setting one on its result.';
    throw errorOf({ message, code: 'INVALID_SPEC' });
  }
  const { projects, keepers } = jestRun();
  for (const { key, place } of projects) {
    const hasGlobalSetUp = projects.some((each) => each.key === key && each.globalSetup);
    const lateWrites = hasGlobalSetUp ? 'global set-up' : undefined;
    if (!keepers.has(key)) keepers.set(key, startKeeper(place, { lateWrites }));
  }
  const contacts: Contacts = Object.fromEntries([...keepers].map(([k, x]) => [k, x.contact]));
  process.env[CONTACTS] = JSON.stringify(contacts);
  try {
    await Promise.all([...keepers.values()].map(whenUp));
    await callOwnHooks('globalSetup', configs);
  } catch (error) {
    await stopKeepers().catch(() => {});
    throw error;
  }
}

/** Calls each project's own global teardown, and then removes its services. */
export const tearDown = (...configs: unknown[]): Promise<void> =>
  callOwnHooks('globalTeardown', configs).finally(stopKeepers);

async function stopKeepers(): Promise<void> {
  const { keepers } = jestRun();
  const stopping = [...keepers.values()].map(stopQuietly);
  keepers.clear();
  delete process.env[CONTACTS];
  await Promise.allSettled(stopping);
  await Promise.all(stopping);
}

async function callOwnHooks(
  name: 'globalSetup' | 'globalTeardown',
  configs: readonly unknown[],
): Promise<void> {
  const { projects, keepers } = jestRun();
  for (const [path, key] of new Map(projects.map((each) => [each[name], each.key]))) {
    if (path === undefined) continue;
    await withVariables(keepers.get(key)!, async () => (await load(path))(...configs));
  }
}

/** Jest's transform is on `require` for as long as our hook runs, so TypeScript loads too. */
async function load(path: string): Promise<Hook> {
  let loaded: Hook & { default?: Hook };
  try {
    loaded = createRequire(path)(path) as Hook;
  } catch (error) {
    if (!/^ERR_REQUIRE_(ESM|ASYNC)/.test((error as NodeJS.ErrnoException).code ?? '')) throw error;
    loaded = (await import(pathToFileURL(path).href)) as Hook;
  }
  const hook = loaded.default ?? loaded;
  if (typeof hook !== 'function') throw new TypeError(`${path} must export a function.`);
  return hook;
}
