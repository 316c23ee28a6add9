import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { own } from '../../algebra/data.js';
import { suggestion } from '../../algebra/suggestion.js';
import type { Lookup } from './interpolate.js';
import type { Report } from './report.js';
import { distinct, isList, isMapping, plain, type Tree, treeOf } from './tree.js';

/** What the values of one file are read against. */
export interface Scope {
  /** Where relative paths start. */
  readonly folder: string;
  readonly lookup: Lookup;
  readonly report: Report;
}

/** Checks a value, and rewrites it in long syntax. `Data` is the type of the result as plain data. */
export interface Reader<Data> {
  (tree: Tree, scope: Scope): Tree | undefined;
  /** For the compiler only. */
  readonly data?: Data;
}

export type DataOf<R> = R extends Reader<infer Data> ? Data : never;

/** Reads a scalar by its text. `parse` returns nothing for text that it does not accept. */
export function scalar<Data>(
  expected: string,
  parse: (text: string, scope: Scope) => Data | undefined,
): Reader<Data> {
  return ({ at, value, text }, scope) => {
    const data = typeof value === 'object' ? undefined : parse(text ?? String(value), scope);
    return data === undefined ? scope.report.error(at, `must be ${expected}.`) : treeOf(data, at);
  };
}

export const anything: Reader<unknown> = (tree) => tree;
export const text = scalar('text', (value) => value);
export const flag = scalar('true or false', (value) =>
  /^(true|y|yes|on)$/i.test(value) ? true : /^(false|n|no|off)$/i.test(value) ? false : undefined,
);
export const integer = scalar('a whole number', (value) =>
  /^[-+]?\d+$/.test(value) ? Number(value) : undefined,
);
export const decimal = scalar('a number', (value) =>
  /^(\d+(\.\d*)?|\.\d+)$/.test(value) ? Number(value) : undefined,
);

/** An absolute path from one that may be relative or start with `~`. */
export const absolute = (path: string, { folder }: Scope): string =>
  /^~($|[/\\])/.test(path) ? join(homedir(), path.slice(1)) : resolve(folder, path);

export const path = scalar('a path', (value, scope) =>
  value ? absolute(value, scope) : undefined,
);

export const oneOf = <const Word extends string>(...words: Word[]): Reader<Word> =>
  scalar(`one of ${words.join(', ')}`, (value) => words.find((word) => word === value));

/** Reads an entry of a mapping, and keeps its tag. */
function entry(reader: Reader<unknown>, tree: Tree, scope: Scope): Tree | undefined {
  if (tree.tag === 'reset') return tree;
  const read = reader(tree, scope);
  return read && tree.tag ? { ...read, tag: tree.tag } : read;
}

const TAKES_NULL = new WeakSet<Reader<unknown>>();

/** A value that replaces an earlier file's instead of adding to it, even when it is null. */
export function replacing<Data>(reader: Reader<Data>): Reader<Data | null> {
  const replacer: Reader<Data | null> = (tree, scope) => {
    const read = tree.value === null ? tree : reader(tree, scope);
    return read && { ...read, tag: 'override' };
  };
  TAKES_NULL.add(replacer);
  return replacer;
}

/** A mapping with these keys, and any that start with `x-`. An empty value counts as left out. */
export function fields<
  Readers extends Record<string, Reader<unknown>>,
  Needed extends string = never,
>(
  readers: Readers,
  ...needed: Needed[]
): Reader<
  { [Key in keyof Readers]?: DataOf<Readers[Key]> } & { [Key in Needed]: DataOf<Readers[Key]> }
> {
  return ({ at, value }, scope) => {
    if (value !== null && !isMapping(value)) return scope.report.error(at, 'must be a mapping.');
    const read = new Map<string, Tree>();
    for (const [key, held] of value ?? []) {
      const reader = own(readers, key);
      if (reader === undefined && !key.startsWith('x-')) {
        const hint = suggestion(key, Object.keys(readers), 'keys');
        scope.report.error(held.at, `is not a Compose key. ${hint}`);
      } else if (
        reader &&
        (held.value !== null || held.tag === 'reset' || TAKES_NULL.has(reader))
      ) {
        const result = entry(reader, held, scope);
        if (result) read.set(key, result);
      }
    }
    const missing = needed.filter((key) => (value?.get(key)?.value ?? null) === null);
    if (missing.length > 0) scope.report.error(at, `needs ${missing.join(' and ')}.`);
    return needed.every((key) => read.has(key)) ? { at, value: read } : undefined;
  };
}

/** A mapping from any names to such values. */
export function named<Data>(reader: Reader<Data>): Reader<Record<string, Data>> {
  return ({ at, value }, scope) => {
    if (!isMapping(value)) return scope.report.error(at, 'must be a mapping.');
    const read = new Map<string, Tree>();
    for (const [key, held] of value) {
      const result = entry(reader, held, scope);
      if (result) read.set(key, result);
    }
    return { at, value: read };
  };
}

/** A list, in which items with one id count once. An item that reads as a list is spliced in. */
export function list<Data>(reader: Reader<Data>, idOf?: (item: Data) => string): Reader<Data[]> {
  return ({ at, value }, scope) => {
    if (!isList(value)) return scope.report.error(at, 'must be a list.');
    const items = value
      .flatMap((item) => (item.tag === 'reset' ? [] : (reader(item, scope) ?? [])))
      .flatMap((item) => (isList(item.value) ? item.value : item))
      .map((item) => (idOf ? { ...item, id: idOf(plain(item) as Data) } : item));
    return { at, value: distinct(items) };
  };
}

/** A list, or its only item. */
export const oneOrMore =
  <Data>(reader: Reader<Data[]>): Reader<Data[]> =>
  (tree, scope) =>
    reader(isList(tree.value) ? tree : { at: tree.at, value: [tree] }, scope);

/** A value in long syntax, or a scalar that `expand` turns into that. */
export function short<Data>(
  expand: (text: string) => unknown,
  long: Reader<Data>,
  expected = 'text or a mapping',
): Reader<Data> {
  const expanding = scalar(expected, expand);
  return (tree, scope) => {
    const expanded = typeof tree.value === 'object' ? tree : expanding(tree, scope);
    return expanded && long(expanded, scope);
  };
}

/** A mapping, or a list of texts that `split` turns into its entries. */
export function listOrNamed<Data>(
  split: (text: string) => readonly [key: string, value: unknown],
  reader: Reader<Data>,
): Reader<Record<string, Data>> {
  return (tree, scope) => {
    if (isMapping(tree.value)) return named(reader)(tree, scope);
    if (!isList(tree.value)) return scope.report.error(tree.at, 'must be a mapping or a list.');
    const value = new Map<string, Tree>();
    for (const item of tree.value) {
      if (typeof item.value === 'object') {
        scope.report.error(item.at, 'must be text. Quote an item that holds ": ".');
      } else {
        const [key, held] = split(item.text ?? String(item.value));
        value.set(key, treeOf(held, item.at));
      }
    }
    return named(reader)({ at: tree.at, value }, scope);
  };
}

/** Splits text at the first separator. Without one, the second part is null. */
export function cut(whole: string, separator: string): [string, string | null] {
  const index = whole.indexOf(separator);
  return index < 0 ? [whole, null] : [whole.slice(0, index), whole.slice(index + 1)];
}

export const texts = list(text, String);

/** Names with text values, as a mapping or as a list of `NAME=value`. */
export const pairs = listOrNamed((item) => cut(item, '='), replacing(text));

/** Pairs in which a name without a value takes that of the variable, if it is set. */
export const variables: typeof pairs = (tree, scope) => {
  const read = pairs(tree, scope);
  if (!isMapping(read?.value)) return undefined;
  const filled = [...read.value].map(([name, held]): [string, Tree] => [
    name,
    { ...held, value: held.value ?? scope.lookup(name) ?? null },
  ]);
  return { at: read.at, value: new Map(filled) };
};
