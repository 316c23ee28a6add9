/** A value that survives a trip through JSON. */
export type Json = string | number | boolean | null | readonly Json[] | JsonObject;

/** Named JSON values. One that is `undefined` is left out. */
export interface JsonObject {
  readonly [key: string]: Json | undefined;
}

/** A type with `Json` in place of each part that is not JSON. It suits interfaces too. */
export type AsJson<T> = T extends Json | undefined
  ? T
  : T extends { getTime(): number } | ((...args: never) => unknown) | PromiseLike<unknown>
    ? Json
    : T extends object
      ? { [Key in keyof T]: AsJson<T[Key]> }
      : unknown extends T
        ? unknown
        : Json;

/** True for object literals, also those from another realm such as a Jest sandbox. */
export function isPlainObject(value: unknown): value is Readonly<Record<string, unknown>> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** True for byte arrays and buffers of any realm. */
export const isBytes = (value: unknown): value is Uint8Array => tagOf(value) === 'Uint8Array';

/** True for regular expressions of any realm. */
export const isRegExp = (value: unknown): value is RegExp => tagOf(value) === 'RegExp';

const tagOf = (value: unknown): string => Object.prototype.toString.call(value).slice(8, -1);

/** Applies a function to each value of a record. */
export function mapValues<A, B>(
  record: Readonly<Record<string, A>>,
  change: (value: A, key: string) => B,
): Record<string, B> {
  return Object.fromEntries(
    Object.entries(record).map(([key, value]) => [key, change(value, key)]),
  );
}

/** Looks a key up without finding what objects inherit, such as `constructor`. */
export function own<A>(record: Readonly<Record<string, A>>, key: string): A | undefined {
  return Object.hasOwn(record, key) ? record[key] : undefined;
}

/** Collects items under their keys, in order. */
export function groupBy<A>(items: Iterable<A>, keyOf: (item: A) => string): Map<string, A[]> {
  const groups = new Map<string, A[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (groups.get(key)?.push(item) === undefined) groups.set(key, [item]);
  }
  return groups;
}

const MAX_DEPTH = 32;

/** A frozen deep copy. URLs become text. What `keep` accepts is shared instead of copied. */
export function frozenCopy<A>(value: A, keep: (value: unknown) => boolean = () => false): A {
  const copy = (each: unknown, depth: number): unknown => {
    if (depth > MAX_DEPTH || keep(each)) return each;
    const inner = (item: unknown): unknown => copy(item, depth + 1);
    if (Array.isArray(each)) return Object.freeze(Array.from(each, inner));
    if (isPlainObject(each)) return Object.freeze(mapValues(each, inner));
    if (isBytes(each)) return Uint8Array.from(each);
    return tagOf(each) === 'URL' ? String(each) : each;
  };
  return copy(value, 0) as A;
}

/** Compares data by content and functions by identity. */
export function sameData(a: unknown, b: unknown, depth = 0): boolean {
  if (Object.is(a, b)) return true;
  if (depth > MAX_DEPTH) return false;
  if (isRegExp(a) && isRegExp(b)) return String(a) === String(b);
  if (isBytes(a) && isBytes(b)) return a.length === b.length && a.every((x, i) => x === b[i]);
  if (Array.isArray(a) && Array.isArray(b)) {
    return a.length === b.length && a.every((item, i) => sameData(item, b[i], depth + 1));
  }
  if (!isPlainObject(a) || !isPlainObject(b)) return false;
  return Object.keys({ ...a, ...b }).every((key) => sameData(own(a, key), own(b, key), depth + 1));
}

/** JSON with sorted keys, so that equal data gives equal text. */
export function canonicalJson(value: unknown): string {
  const sorted = (_key: string, each: unknown): unknown =>
    isPlainObject(each)
      ? Object.fromEntries(Object.entries(each).sort(([a], [b]) => (a < b ? -1 : 1)))
      : each;
  return JSON.stringify(value, sorted) ?? 'null';
}
