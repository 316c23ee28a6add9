// For test runners whose hooks do not say which suites are around a test.
type Callable = (...args: unknown[]) => unknown;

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
