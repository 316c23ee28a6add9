/** A function that makes its value on the first call, and can tell whether it has. */
export interface Lazy<A> {
  (): A;
  /** The value, if it has been asked for. */
  peek(): A | undefined;
}

/** Makes a value on first use. */
export function lazy<A>(make: () => A): Lazy<A> {
  let held: { readonly value: A } | undefined;
  return Object.assign(() => (held ??= { value: make() }).value, { peek: () => held?.value });
}

/** The value that a map has for a key, which is made and stored on first use. */
export function remembered<Key, A>(
  values: Pick<Map<Key, A>, 'has' | 'get'> & { set(key: Key, value: A): unknown },
  key: Key,
  make: () => A,
): A {
  if (!values.has(key)) values.set(key, make());
  return values.get(key)!;
}
