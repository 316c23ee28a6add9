// The core's rules, and those that only the options of ready-made services need.
import * as rules from '../../algebra/validation/rules.js';

/** Lists the problems of an option's value. */
export type Rule = rules.Rule;

export const { all, anything, fields, flag, integer, list, must, refusing, required, text } = rules;

/** True for an object that is not a list. */
export const isObject = (value: unknown): value is Readonly<Record<string, unknown>> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** Text of one line that passes the further rules. The value is never shown: it may be a secret. */
export const line = (...more: readonly Rule[]): Rule =>
  all(
    refusing(
      'must be a string that is not empty and has no control characters',
      (value) => typeof value !== 'string' || !/^[^\p{Cc}\p{Cs}]+$/u.test(value),
    ),
    ...more,
  );

/** For `line`: refuses text that matches the pattern. */
export const never = (pattern: RegExp, complaint: string): Rule =>
  refusing(complaint, (value) => pattern.test(String(value)));

/** For `line`: limits the length in UTF-8. */
export const maxBytes = (limit: number): Rule =>
  refusing(
    `must be at most ${limit} bytes long`,
    (value) => Buffer.byteLength(String(value)) > limit,
  );

export const object = must('an object', isObject);
export const objects = list(object);
export const argument = must('a string or a number', (v) => /^(string|number)$/.test(typeof v));
export const args = list(argument);
export const words = list(rules.matching('a name', /^[\w-]+$/));

/** Clients disagree on how to unescape other characters in the path of a URL. */
export const databaseName = line(
  never(/[^\w-]|^-/, 'may hold only ASCII letters, digits, "_" and "-", and not start with "-"'),
  maxBytes(63),
);

/** The conflict of a `user` that is given without a `password`. */
export const userWithoutPassword = (options: { user?: string; password?: string }): string[] =>
  options.user !== undefined && options.password === undefined
    ? ['options.user needs a password too.']
    : [];
