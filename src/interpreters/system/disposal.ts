/** The symbol of `await using`. Compilers fall back to the registered one where a runtime has none. */
export const ASYNC_DISPOSE: typeof Symbol.asyncDispose =
  Symbol.asyncDispose ?? Symbol.for('Symbol.asyncDispose');
