import { failure } from '../algebra/errors.js';
import { internalsOf } from '../contracts/lending.js';
import type { Registry, Runner, Shape } from '../index.js';
import { gate } from '../interpreters/system/gate.js';

/** The time for which a suite or a test has its services. Each entry point ties one to its hooks. */
export interface Scope<All extends Shape> {
  readonly services: () => Registry<All>;
  /** `holder` tells tests apart, where the test runner can. */
  readonly enter: (holder?: unknown) => Promise<void>;
  /** Does nothing unless this holder has entered. `failed` says that one of its tests did. */
  readonly leave: (failed: boolean, holder?: unknown) => Promise<void>;
}

/** Has services up while `body` runs. */
type Use<All extends Shape> = (
  body: (registry: Registry<All>) => Promise<void>,
  signal: AbortSignal,
) => Promise<void>;

/** The runner's own services, which overlapping scopes and `box.use` share. */
export function sharedScope<All extends Shape>(box: Runner<All>): Scope<All> {
  internalsOf(box);
  return createScope('forAll', (body, signal) => box.use(body, { signal }));
}

/** New services each time, which the runner's `control` and `isolate` then reach. */
export function freshScope<All extends Shape>(box: Runner<All>): Scope<All> {
  const { derive, redirect } = internalsOf(box);
  const fresh = derive({ reuse: false }, { attach: false });
  return createScope('forEach', (body, signal) =>
    fresh.use((registry) => body(registry).finally(redirect(fresh)), { signal }),
  );
}

interface Stay {
  readonly holder: unknown;
  readonly end: (failed: boolean) => Promise<void>;
}

function createScope<All extends Shape>(call: 'forAll' | 'forEach', use: Use<All>): Scope<All> {
  let stay: Stay | undefined;
  let state: Registry<All> | keyof typeof ABSENT = 'early';

  async function enter(holder?: unknown): Promise<void> {
    if (stay !== undefined) throw overlap();
    const up = gate();
    const left = gate();
    const leaving = new AbortController();
    // `box.use` learns of a failure from its body's error.
    const testsFailed = new Error('A test failed.');
    let hasFailed = false;
    const using = use(async (registry) => {
      state = registry;
      up.open();
      await left.opened;
      if (hasFailed) throw testsFailed;
    }, leaving.signal).catch((error: unknown) =>
      error === testsFailed ? undefined : Promise.reject(error),
    );
    let reported = false;
    stay = {
      holder,
      async end(failed) {
        hasFailed = failed;
        leaving.abort(new Error('the test runner moved on'));
        left.open();
        await using.catch((error: unknown) => (reported ? undefined : Promise.reject(error)));
      },
    };
    await Promise.race([up.opened, using]).catch((error: unknown) => {
      [state, reported] = ['failed', true];
      throw error;
    });
  }

  async function leave(failed: boolean, holder?: unknown): Promise<void> {
    if (stay === undefined || stay.holder !== holder) return;
    const { end } = stay;
    stay = undefined;
    await end(failed).finally(() => (state = state === 'failed' ? state : 'late'));
  }

  function services(): Registry<All> {
    if (typeof state !== 'string') return state;
    const hook = call === 'forAll' ? 'a hook' : 'a beforeEach or afterEach hook';
    throw failure('NOT_READY', `The services of ${call} ${ABSENT[state]}.`, {
      hint:
        state === 'failed'
          ? 'See the error of that hook.'
          : `Call services() inside a test, or inside ${hook} written below ${call}(box).` +
            (call === 'forEach' ? ' It cannot serve concurrent tests.' : ''),
    });
  }

  return { services: withCallReminder(services), enter, leave };
}

const ABSENT = {
  early: 'are not up yet',
  failed: 'failed to start',
  late: 'have been torn down',
};

const overlap = (): Error =>
  failure('INVALID_SPEC', 'forEach serves one test at a time, and another is still running.', {
    hint: 'Run these tests in sequence, or use forAll(box) with box.isolate(spec) in each test.',
  });

/** Makes the function explain itself when it is used as if it were the registry. */
function withCallReminder<A extends object>(services: A): A {
  for (const name of ['get', 'locationFor', 'envFor']) {
    const value = (): never => {
      throw failure('INVALID_SPEC', `Write services().${name}(…), not services.${name}(…).`);
    };
    Object.defineProperty(services, name, { value });
  }
  return services;
}
