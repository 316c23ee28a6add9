import type { ServiceboxError } from '../../index.js';

/** Says what is wrong with an option's value, never quoting it: it may be a secret. */
export type Rule = (value: unknown, options: Readonly<Record<string, unknown>>) => string | false;

/** A rule from a test, and the words for what passes it. */
export const must =
  (expected: string, test: (value: unknown) => boolean): Rule =>
  (value) =>
    !test(value) && `must be ${expected}`;

/** The first complaint of several rules. */
export const all =
  (...rules: readonly Rule[]): Rule =>
  (value, options) =>
    rules.reduce<string | false>((problem, rule) => problem || rule(value, options), false);

/** Text of one line that is not empty, and that passes the further rules. */
export const line = (...rules: readonly Rule[]): Rule =>
  all(
    must(
      'a string that is not empty and has no control characters',
      (value) => typeof value === 'string' && /^[^\p{Cc}\p{Cs}]+$/u.test(value),
    ),
    ...rules,
  );

/** For `line`: refuses what matches the pattern. */
export const never =
  (pattern: RegExp, complaint: string): Rule =>
  (value) =>
    pattern.test(String(value)) && complaint;

/** For `line`: limits the length in UTF-8. */
export const maxBytes = (limit: number): Rule =>
  must(`at most ${limit} bytes long`, (value) => Buffer.byteLength(String(value)) <= limit);

/** An option that means nothing without `password`. */
export const needsPassword: Rule = (_, { password }) =>
  password === undefined && 'needs a password too';

/** True for an object that is not a list. */
export const isObject = (value: unknown): value is Readonly<Record<string, unknown>> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

const listOf = (expected: string, test: (item: unknown) => boolean): Rule =>
  must(`a list of ${expected}`, (value) => Array.isArray(value) && value.every(test));

/** For a value that the runner checks. */
export const passedOn: Rule = () => false;
export const flag = must('true or false', (value) => typeof value === 'boolean');
export const text = must('a string', (value) => typeof value === 'string');
export const objects = listOf('objects', isObject);
export const args = listOf('strings and numbers', (v) => ['string', 'number'].includes(typeof v));
export const words = listOf('names', (item) => typeof item === 'string' && /^[\w-]+$/.test(item));

/** Clients disagree on how to unescape anything else in the path of a URL. */
export const databaseName = line(
  never(/[^\w-]|^-/, 'may hold only ASCII letters, digits, "_" and "-", and not start with "-"'),
  maxBytes(63),
);

/** The problems of the options, by these rules. */
export function problemsOf(options: unknown, rules: Readonly<Record<string, Rule>>): string[] {
  if (!isObject(options)) return ['The options must be an object, such as { name, image }.'];
  return Object.entries(options).flatMap(([key, value]) => {
    if (value === undefined) return [];
    const rule = Object.hasOwn(rules, key) ? rules[key] : undefined;
    const problem = rule
      ? rule(value, options)
      : `is not an option. The options are ${Object.keys(rules).sort().join(', ')}`;
    return problem ? [`${key} ${problem}.`] : [];
  });
}

/** Throws `INVALID_SPEC` if there are problems. */
export function refuse(kind: string, service: string, problems: readonly string[]): void {
  if (problems.length === 0) return;
  const lines = [`Service "${service}": ${kind}() cannot use these options:`, ...problems];
  const details = { name: 'ServiceboxError', code: 'INVALID_SPEC', service, problems } as const;
  throw Object.assign(new Error(lines.join('\n  - ')), details) satisfies ServiceboxError;
}
