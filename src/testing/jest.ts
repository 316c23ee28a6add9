import { afterAll, afterEach, beforeAll, beforeEach } from '@jest/globals';
import type { Registry, Runner, Shape } from '../index.js';
import { freshScope, sharedScope } from './scope.js';

// Each step of a set-up has its own deadline, with an error that says more. Jest cannot turn its
// timeout off, so this is the longest that a timer takes.
const NO_TIMEOUT = 2 ** 31 - 1;

/**
 * Has the services up for all tests of this file or suite. Call the result for the registry.
 *
 * @example
 * ```ts
 * import { runner } from 'servicebox';
 * import { forAll } from 'servicebox/jest';
 * import { redis } from 'servicebox/services';
 *
 * const services = forAll(runner({ app: 'com.example/shop', services: [redis()] }));
 * const url = () => services().get('redis').url; // Call it inside a test.
 * ```
 */
export function forAll<All extends Shape>(box: Runner<All>): () => Registry<All> {
  const { services, enter, leave } = sharedScope(box);
  beforeAll(() => enter(), NO_TIMEOUT);
  let failed = false;
  addLast(afterEach, async () => void (failed ||= hasFailed()));
  addLast(afterAll, () => leave(failed));
  return services;
}

/**
 * Gives each test of this file or suite fresh services. Call the result for the registry.
 *
 * @example
 * ```ts
 * import { runner } from 'servicebox';
 * import { forEach } from 'servicebox/jest';
 * import { redis } from 'servicebox/services';
 *
 * const services = forEach(runner({ app: 'com.example/shop', services: [redis()] }));
 * const url = () => services().get('redis').url; // Call it inside a test.
 * ```
 */
export function forEach<All extends Shape>(box: Runner<All>): () => Registry<All> {
  const { services, enter, leave } = freshScope(box);
  beforeEach(() => enter(), NO_TIMEOUT);
  addLast(afterEach, () => leave(hasFailed()));
  return services;
}

interface CircusState {
  readonly currentDescribeBlock?: { readonly hooks?: { readonly fn?: unknown }[] };
  readonly currentlyRunningTest?: { readonly errors?: readonly unknown[] } | null;
}

function circusState(): CircusState | undefined {
  const key = Object.getOwnPropertySymbols(globalThis).find(
    ({ description }) => description === 'JEST_STATE_SYMBOL',
  );
  return key && (Reflect.get(globalThis, key) as CircusState | undefined);
}

const hasFailed = (): boolean => Boolean(circusState()?.currentlyRunningTest?.errors?.length);

/**
 * Jest runs after-hooks in the order written, so a server would go before the hook that closes its
 * clients. No public call changes that. If Jest's state ever looks different, the order stays.
 */
function addLast(add: typeof afterAll, fn: () => Promise<void>): void {
  add(fn, NO_TIMEOUT);
  const hooks = circusState()?.currentDescribeBlock?.hooks;
  if (!Array.isArray(hooks)) return;
  // By then the file has declared all its hooks, and none has run.
  void Promise.resolve().then(() => {
    const index = hooks.findIndex((hook) => hook.fn === fn);
    if (index >= 0) hooks.push(...hooks.splice(index, 1));
  });
}
