import type { FileLocation, Report } from './report.js';

/** A YAML value that remembers where it was written. */
export interface Tree {
  readonly at: FileLocation;
  readonly value: string | number | boolean | null | readonly Tree[] | Fields;
  /** A number as Compose writes it into a variable. */
  readonly text?: string;
  /** Removes, or replaces, what an earlier file says here. */
  readonly tag?: 'reset' | 'override' | undefined;
  /** In a list, an item replaces an earlier one with the same id. */
  readonly id?: string;
}

/** The entries of a mapping. */
export type Fields = ReadonlyMap<string, Tree>;

export const isMapping = (value: unknown): value is Fields => value instanceof Map;
export const isList = (value: unknown): value is readonly Tree[] => Array.isArray(value);

/** The entries of a mapping, without those that are reset. Anything else has none. */
export const fieldsOf = (tree: Tree | undefined): Map<string, Tree> =>
  new Map(isMapping(tree?.value) ? [...tree.value].filter(([, { tag }]) => tag !== 'reset') : []);

/** The tree of plain data that a short syntax stands for. */
export function treeOf(data: unknown, at: FileLocation): Tree {
  if (Array.isArray(data)) return { at, value: data.map((item) => treeOf(item, at)) };
  if (typeof data !== 'object' || data === null) return { at, value: data as Tree['value'] };
  const given = Object.entries(data).filter(([, held]) => held !== undefined);
  return { at, value: new Map(given.map(([key, held]) => [key, treeOf(held, at)])) };
}

/** Keeps the last item of each id, at the position of the first. */
export const distinct = (items: readonly Tree[]): Tree[] => [
  ...new Map(items.map((item) => [item.id ?? item, item])).values(),
];

/** Lays one tree over another. Both are in long syntax, so one rule serves every key. */
export function merge(base: Tree | undefined, over: Tree): Tree {
  if (base === undefined || over.tag !== undefined) return over;
  if (isList(base.value) && isList(over.value)) {
    return { at: over.at, value: distinct([...base.value, ...over.value]) };
  }
  if (!isMapping(base.value) || !isMapping(over.value)) return over;
  const value = new Map(base.value);
  for (const [key, held] of over.value) value.set(key, merge(value.get(key), held));
  return { at: over.at, value };
}

/** The data of a tree. `extends` shares subtrees, so copying them counts against the limits. */
export function plain({ value, at }: Tree, report?: Report): unknown {
  report?.spend('values', 1, at);
  if (isList(value)) return value.map((item) => plain(item, report));
  if (!isMapping(value)) return value;
  const kept = [...value].filter(([, { tag }]) => tag !== 'reset');
  return Object.fromEntries(kept.map(([key, held]) => [key, plain(held, report)]));
}

/** Keys and list positions that lead into a tree. */
export type KeyPath = readonly (string | number)[];

/** Where the value at a path was written, or else the nearest value above it. */
export function placeOf(tree: Tree, [step, ...rest]: KeyPath): FileLocation {
  const { value } = tree;
  if (step === undefined) return tree.at;
  const next = isMapping(value) ? value.get(`${step}`) : isList(value) && value[Number(step)];
  return next ? placeOf(next, rest) : tree.at;
}
