import { isPlainObject, own } from '../data.js';
import { suggestion } from '../suggestion.js';

/** Lists the problems of a value. `at` says where the value stands. */
export type Rule = (value: unknown, at: string) => string[];

/** Names a value in a message. Text is quoted only where it cannot be a secret. */
export function describe(value: unknown, quoteText = false): string {
  if (typeof value === 'string')
    return quoteText ? JSON.stringify(value.slice(0, 200)) : 'a string';
  if (typeof value === 'function') return 'a function';
  if (Array.isArray(value)) return value.length === 0 ? 'an empty list' : 'a list';
  if (typeof value !== 'object' || value === null) return String(value);
  return 'then' in value ? 'a promise (is an await missing?)' : 'an object';
}

/** A rule from a test, and the words for what passes it. */
export function must(expected: string, test: (value: unknown) => boolean, quoteText = false): Rule {
  return (value, at) =>
    test(value) ? [] : [`${at} must be ${expected}, not ${describe(value, quoteText)}.`];
}

/** Complains where the test finds a fault. It says nothing of the value, so it suits secrets. */
export const refusing =
  (complaint: string, isFaulty: (value: unknown) => boolean): Rule =>
  (value, at) =>
    isFaulty(value) ? [`${at} ${complaint}.`] : [];

/** The problems of the first rule that finds any. Each rule may rely on those before it. */
export const all =
  (...rules: readonly Rule[]): Rule =>
  (value, at) =>
    rules.reduce<string[]>((found, rule) => (found.length > 0 ? found : rule(value, at)), []);

/** Text that matches a pattern. */
export const matching = (expected: string, pattern: RegExp): Rule =>
  must(expected, (value) => typeof value === 'string' && pattern.test(value), true);

/** A whole number within bounds. */
export const integer = (expected: string, min: number, max = Number.MAX_SAFE_INTEGER): Rule =>
  must(expected, (n) => Number.isInteger(n) && Number(n) >= min && Number(n) <= max, true);

/** One of a few values. */
export const oneOf = (...values: readonly string[]): Rule =>
  must(values.map((each) => `"${each}"`).join(' or '), (v) => values.includes(v as string), true);

export const anything: Rule = () => [];
export const text = must('a string', (value) => typeof value === 'string');
export const flag = must('true or false', (value) => typeof value === 'boolean');
export const callback = must('a function', (value) => typeof value === 'function');
export const object = must('an object', isPlainObject);
export const port = integer('a port number from 1 to 65535', 1, 65535);
export const path = matching('a path or a file: URL', /^[^\0]+$/);
export const name = matching(
  'a name of 1 to 63 letters, digits, "_", "." and "-" that starts with a letter or digit',
  /^[a-zA-Z0-9][\w.-]{0,62}$/,
);
export const duration = must(
  'a number of milliseconds above 0',
  (n) => typeof n === 'number' && n > 0,
  true,
);
export const delay = must(
  'a number of milliseconds',
  (n) => Number.isFinite(n) && Number(n) >= 0,
  true,
);

const REQUIRED = new WeakSet<Rule>();

/** Marks a field that may not be left out. */
export function required(rule: Rule): Rule {
  const marked: Rule = (value, at) =>
    value === undefined ? [`${at} is missing.`] : rule(value, at);
  REQUIRED.add(marked);
  return marked;
}

/** An object with these fields and no others. */
export function fields(rules: Readonly<Record<string, Rule>>): Rule {
  const known = Object.keys(rules);
  const needed = known.filter((key) => REQUIRED.has(rules[key]!));
  return (value, at) => {
    if (!isPlainObject(value)) return object(value, at);
    const given = Object.keys(value).filter((key) => value[key] !== undefined);
    return [...new Set([...given, ...needed])].flatMap(
      (key) =>
        own(rules, key)?.(value[key], inside(at, key)) ??
        `${inside(at, key)} is not a known field. ${suggestion(key, known, 'fields')}`,
    );
  };
}

/** A list of such items. */
export function list(item: Rule, { min = 0 } = {}): Rule {
  return (value, at) =>
    Array.isArray(value) && value.length >= min
      ? Array.from(value, (each, index) => item(each, `${at}[${index}]`)).flat()
      : [`${at} must be a list${min > 0 ? ' that is not empty' : ''}, not ${describe(value)}.`];
}

/** An object with such keys and values. */
export function record(key: Rule, item: Rule): Rule {
  return (value, at) =>
    isPlainObject(value)
      ? Object.entries(value).flatMap(([each, held]) => [
          ...key(each, `${at}: a key`),
          ...item(held, inside(at, each)),
        ])
      : object(value, at);
}

/** The rule that `choose` picks for the value. */
export const depending =
  (choose: (value: unknown) => Rule): Rule =>
  (value, at) =>
    choose(value)(value, at);

/** Such a value, or a function that makes one later. */
export const wired = (rule: Rule): Rule =>
  depending((value) => (typeof value === 'function' ? anything : rule));

const inside = (at: string, key: string): string =>
  at.endsWith(':') ? `${at} ${key}` : `${at}.${key}`;
