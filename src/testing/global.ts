import { internalsOf } from '../contracts/lending.js';
import type { Runner, Shape } from '../index.js';

type Teardown = () => Promise<void>;

/** Test runners load set-up and teardown apart, each perhaps with its own copy of this module. */
const RUNS = Symbol.for('servicebox.global-runs.1');

/** The teardown of each run that is up, with the key of its runner. */
function runs(): Map<Teardown, string> {
  const holder = globalThis as { [RUNS]?: Map<Teardown, string> };
  return (holder[RUNS] ??= new Map());
}

/** The same for two loads of one runner's module. */
function keyOf<All extends Shape>(box: Runner<All>): string {
  const { app, services } = box.plan();
  return JSON.stringify([app, services.map(({ name }) => name).sort()]);
}

/**
 * Makes a global set-up function. It starts the services once for all workers, and resolves to its
 * own teardown, which Vitest and Playwright call. Other test runners need `globalTeardown`.
 *
 * @example
 * ```ts
 * import { runner } from 'servicebox';
 * import { redis } from 'servicebox/services';
 * import { globalSetup } from 'servicebox/testing';
 *
 * export default globalSetup(runner({ app: 'com.example/shop', services: [redis()] }));
 * ```
 */
export function globalSetup<All extends Shape>(
  box: Runner<All>,
): () => Promise<() => Promise<void>> {
  const { derive } = internalsOf(box);
  return async () => {
    const key = keyOf(box);
    // Tests in this very process then attach through `box`, and cannot end the run.
    const owner = derive({}, { shares: true });
    await owner.setUp();
    const names = Object.entries(internalsOf(owner).handoff()).flatMap(publish);
    const teardown: Teardown = async () => {
      runs().delete(teardown);
      for (const name of names.splice(0)) delete process.env[name];
      await owner.tearDown({ failed: Boolean(process.exitCode) });
    };
    runs().set(teardown, key);
    return teardown;
  };
}

/**
 * Makes a global teardown function, which ends what `globalSetup` started for this runner.
 *
 * @example
 * ```ts
 * import { runner } from 'servicebox';
 * import { redis } from 'servicebox/services';
 * import { globalTeardown } from 'servicebox/testing';
 *
 * export default globalTeardown(runner({ app: 'com.example/shop', services: [redis()] }));
 * ```
 */
export function globalTeardown<All extends Shape>(box: Runner<All>): () => Promise<void> {
  internalsOf(box);
  return async () => {
    const key = keyOf(box);
    const errors: unknown[] = [];
    for (const [teardown, each] of [...runs()].reverse()) {
      if (each === key) await teardown().catch((error: unknown) => errors.push(error));
    }
    if (errors.length > 0) throw errors[0];
  };
}

/** Sets a variable beside those of other runs, never over one. Returns the names that it added. */
function publish([name, value]: [string, string]): string[] {
  if (process.env[name] === value) return [];
  if (process.env[name] !== undefined) return publish([`${name}_`, value]);
  process.env[name] = value;
  return [name];
}
