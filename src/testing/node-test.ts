import { after, afterEach, before, beforeEach, type TestContext } from 'node:test';
import type { Registry, Runner, Shape } from '../index.js';
import { freshScope, sharedScope } from './scope.js';

// Each step of a set-up has its own deadline, with an error that says more.
const NO_TIMEOUT = { timeout: Infinity };

/** Node has this field from version 20.12 on. */
const hasFailed = (test: object): boolean => Boolean(Reflect.get(test, 'error'));

/**
 * Has the services up for all tests of this file or suite. Call the result for the registry.
 *
 * @example
 * ```ts
 * import { runner } from 'servicebox';
 * import { forAll } from 'servicebox/node-test';
 * import { redis } from 'servicebox/services';
 *
 * const services = forAll(runner({ app: 'com.example/shop', services: [redis()] }));
 * const url = () => services().get('redis').url; // Call it inside a test.
 * ```
 */
export function forAll<All extends Shape>(box: Runner<All>): () => Registry<All> {
  const { services, enter, leave } = sharedScope(box);
  before(() => enter(), NO_TIMEOUT);
  let failed = false;
  afterEach((test) => void (failed ||= hasFailed(test)));
  // Added this late, it runs after the suite's own hooks have closed their clients.
  void Promise.resolve().then(() => after(() => leave(failed), NO_TIMEOUT));
  return services;
}

/**
 * Gives each test of this file or suite fresh services. Call the result for the registry.
 *
 * @example
 * ```ts
 * import { runner } from 'servicebox';
 * import { forEach } from 'servicebox/node-test';
 * import { redis } from 'servicebox/services';
 *
 * const services = forEach(runner({ app: 'com.example/shop', services: [redis()] }));
 * const url = () => services().get('redis').url; // Call it inside a test.
 * ```
 */
export function forEach<All extends Shape>(box: Runner<All>): () => Registry<All> {
  const { services, enter, leave } = freshScope(box);
  let running: TestContext | undefined;
  const finish = (test: TestContext): Promise<void> => {
    if (running === test) running = undefined;
    return leave(hasFailed(test), test);
  };
  beforeEach(async (context) => {
    const test = context as TestContext;
    // Subtests inherit this hook, and share the services of their test.
    if (running && test.fullName.startsWith(`${running.fullName} > `)) return;
    running ??= test;
    await enter(test);
  }, NO_TIMEOUT);
  afterEach((context) => {
    const test = context as TestContext;
    // This runs after the suite's other afterEach hooks, and after the test's own `t.after`.
    test.after(() => finish(test), NO_TIMEOUT);
  });
  return services;
}
