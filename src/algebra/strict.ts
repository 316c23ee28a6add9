import { isPlainObject } from './data.js';
import { failure } from './errors.js';
import { suggestion } from './suggestion.js';

/** What `await`, JSON and assertion libraries look for on any object. */
const PROBED =
  /^(then|toJSON|asymmetricMatch|nodeType|tagName|hasAttribute|inspect|length|[$@_].*)$/;

/**
 * Calls a user's function with a view of `context` on which reading an unknown name below the top
 * level throws `UNKNOWN_ENDPOINT`. This gives JavaScript users what the compiler gives the others.
 * The view is strict only during the call, and only within `guarded`.
 */
export function callStrictly<Context extends object, Result>(
  call: (context: Context) => Result,
  context: Context,
  guarded: readonly (keyof Context & string)[],
): Result {
  let active = true;
  // Depth is counted so that a user's own nested values stay as they are.
  const view = (value: unknown, path: string, depth: number): unknown => {
    if (!isPlainObject(value)) return value;
    const descends = (key: string): boolean => path === 'deps' || (depth === 1 && key === 'ports');
    const entries = Object.entries(value).map(([key, held]) => [
      key,
      descends(key) ? view(held, `${path}.${key}`, depth + 1) : held,
    ]);
    return new Proxy(Object.fromEntries(entries) as Record<string | symbol, unknown>, {
      get(target, key) {
        if (!active || typeof key === 'symbol' || key in target || PROBED.test(key))
          return target[key];
        const names = Object.keys(target);
        const hint =
          path === 'deps'
            ? `It holds only what dependsOn lists. ${suggestion(key, names, 'dependencies')}`
            : suggestion(key, names, 'names');
        throw failure('UNKNOWN_ENDPOINT', `There is no ${path}.${key}. ${hint}`);
      },
    });
  };
  const views = Object.fromEntries(guarded.map((key) => [key, view(context[key], key, 0)]));
  try {
    return call({ ...context, ...views });
  } finally {
    active = false;
  }
}
