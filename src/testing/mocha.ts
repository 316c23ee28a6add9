import { failure } from '../algebra/errors.js';
import type { Registry, Runner, Shape } from '../index.js';
import { freshScope, sharedScope } from './scope.js';

type Hook = (this: Context) => unknown;
type AddHook = (title: string, hook: Hook) => unknown;

interface Context {
  timeout(milliseconds: number): unknown;
  readonly test: { readonly parent: Record<'afterAll' | 'afterEach', AddHook> };
  readonly currentTest?: { readonly state?: string };
}

/**
 * Has the services up for all tests of this file or suite. Call the result for the registry.
 *
 * @example
 * ```ts
 * import { runner } from 'servicebox';
 * import { forAll } from 'servicebox/mocha';
 * import { redis } from 'servicebox/services';
 *
 * const services = forAll(runner({ app: 'com.example/shop', services: [redis()] }));
 * const url = () => services().get('redis').url; // Call it inside a test.
 * ```
 */
export function forAll<All extends Shape>(box: Runner<All>): () => Registry<All> {
  const { services, enter, leave } = sharedScope(box);
  mochaGlobal('before', 'suiteSetup')('servicebox', function () {
    let failed = false;
    this.test.parent.afterEach('servicebox', function () {
      failed ||= hasFailed(this);
    });
    // Added this late, it runs after the suite's own hooks have closed their clients.
    this.test.parent.afterAll(
      'servicebox',
      untimed(() => leave(failed)),
    );
    return untimed(() => enter()).call(this);
  });
  return services;
}

/**
 * Gives each test of this file or suite fresh services. Call the result for the registry.
 *
 * @example
 * ```ts
 * import { runner } from 'servicebox';
 * import { forEach } from 'servicebox/mocha';
 * import { redis } from 'servicebox/services';
 *
 * const services = forEach(runner({ app: 'com.example/shop', services: [redis()] }));
 * const url = () => services().get('redis').url; // Call it inside a test.
 * ```
 */
export function forEach<All extends Shape>(box: Runner<All>): () => Registry<All> {
  const { services, enter, leave } = freshScope(box);
  mochaGlobal('beforeEach', 'setup')(
    'servicebox',
    untimed(() => enter()),
  );
  mochaGlobal('before', 'suiteSetup')('servicebox', function () {
    this.test.parent.afterEach(
      'servicebox',
      untimed((context) => leave(hasFailed(context))),
    );
    // An afterEach hook that fails skips those after it, and ends the suite.
    this.test.parent.afterAll(
      'servicebox',
      untimed(() => leave(true)),
    );
  });
  return services;
}

const hasFailed = ({ currentTest }: Context): boolean => currentTest?.state === 'failed';

// Each step of a set-up has its own deadline, with an error that says more.
const untimed = (work: (context: Context) => Promise<void>): Hook =>
  function () {
    this.timeout(0);
    return work(this);
  };

/** The globals belong to the Mocha that is running, which an import might not find. */
function mochaGlobal(bdd: string, tdd: string): AddHook {
  const add: unknown = Reflect.get(globalThis, bdd) ?? Reflect.get(globalThis, tdd);
  if (typeof add === 'function') return add as AddHook;
  throw failure('INVALID_SPEC', `servicebox/mocha found no global "${bdd}" or "${tdd}".`, {
    hint: 'Call it in a test file that Mocha runs, or import the entry point of your test runner.',
  });
}
