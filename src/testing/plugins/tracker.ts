import type { Worker } from '../worker/worker.js';

type Callable = (...args: unknown[]) => unknown;

/** Follows a test runner whose hooks do not say which suites are around a test. */
export interface Tracker {
  /** `concurrent` says that the suite's children may run at the same time. */
  enterSuite(suite: object, concurrent: boolean): Promise<void>;
  leaveSuite(suite: object): void;
  enterTest(test: object): Promise<void>;
  leaveTest(test: object): void;
  /** Whether any suite or test is running. */
  isBusy(): boolean;
}

/** Resets only while nothing else runs, so subtests and concurrent tests keep their state. */
export function trackerOf(worker: Worker): Tracker {
  const suites = new Set<object>();
  const running = new Set<object>();
  let cleaning: Promise<void> = Promise.resolve();
  return {
    async enterSuite(suite, concurrent) {
      const around = [...suites];
      const isAlone = running.size === 0;
      suites.add(suite);
      if (concurrent) running.add(suite);
      if (isAlone)
        cleaning = concurrent ? worker.beforeTest(around) : worker.beforeSuite(suite, around);
      // Each test reports a failure.
      await cleaning.catch(() => {});
    },
    leaveSuite: (suite) => [suites, running].forEach((set) => set.delete(suite)),
    enterTest(test) {
      if (running.size === 0) cleaning = worker.beforeTest([...suites]);
      running.add(test);
      return cleaning;
    },
    leaveTest: (test) => void running.delete(test),
    isBusy: () => suites.size + running.size > 0,
  };
}

/**
 * Wraps a function such as `describe`, with its variants such as `describe.only` and
 * `describe.each(…)`. `around` gets each call that has a body, and the variants that led to it.
 */
export function intercept<F extends object>(
  original: F,
  around: (call: Callable, args: unknown[], variants: readonly string[]) => unknown,
  variants: readonly string[] = [],
  owner?: object,
): F {
  const wrap = (value: unknown, names: readonly string[], self?: object): unknown =>
    typeof value === 'function' ? intercept(value, around, names, self) : value;
  // A proxy of the function itself could not replace its read-only properties.
  return new Proxy((() => {}) as F, {
    get(_, name) {
      const value: unknown = Reflect.get(original, name);
      if (typeof name === 'symbol' || name in Function.prototype) return Reflect.get(_, name);
      return wrap(value, [...variants, name], original);
    },
    apply(_, __, args: unknown[]) {
      const call: Callable = (...given) => Reflect.apply(original as Callable, owner, given);
      const hasBody = args.some((each) => typeof each === 'function');
      return hasBody ? around(call, args, variants) : wrap(call(...args), variants);
    },
  });
}

/** The arguments of a `describe`, with its body wrapped. The body keeps its name and length. */
export const aroundBody = (args: unknown[], around: (body: () => unknown) => unknown): unknown[] =>
  args.map((each) =>
    typeof each === 'function'
      ? new Proxy(each, { apply: (f, self, given) => around(() => Reflect.apply(f, self, given)) })
      : each,
  );
