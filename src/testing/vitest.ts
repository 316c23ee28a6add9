import { afterAll, beforeAll, beforeEach } from 'vitest';
import type { Registry, Runner, Shape } from '../index.js';
import { freshScope, sharedScope } from './scope.js';

// Each step of a set-up has its own deadline, with an error that says more.
const NO_TIMEOUT = Infinity;

/**
 * Has the services up for all tests of this file or suite. Call the result for the registry.
 *
 * @example
 * ```ts
 * import { runner } from 'servicebox';
 * import { forAll } from 'servicebox/vitest';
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
  beforeEach(({ onTestFailed }) => onTestFailed(() => void (failed = true)));
  afterAll(() => leave(failed), NO_TIMEOUT);
  return services;
}

/**
 * Gives each test of this file or suite fresh services. Call the result for the registry.
 *
 * @example
 * ```ts
 * import { runner } from 'servicebox';
 * import { forEach } from 'servicebox/vitest';
 * import { redis } from 'servicebox/services';
 *
 * const services = forEach(runner({ app: 'com.example/shop', services: [redis()] }));
 * const url = () => services().get('redis').url; // Call it inside a test.
 * ```
 */
export function forEach<All extends Shape>(box: Runner<All>): () => Registry<All> {
  const { services, enter, leave } = freshScope(box);
  beforeEach(({ task, onTestFinished }) => {
    // Unlike afterEach, this runs last, and also when another hook fails.
    onTestFinished(() => leave(task.result?.state === 'fail', task), NO_TIMEOUT);
    return enter(task);
  }, NO_TIMEOUT);
  return services;
}
