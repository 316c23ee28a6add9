// Reads a server's settings from a container that a Compose file describes.
import { failure } from '../../algebra/errors.js';
import type { Isolation } from '../../index.js';
import { databaseName } from './option-rules.js';

/** A container, with its variables and its command evaluated. */
export interface ImportedContainer {
  /** An image reference. For an image that is built from a vendor's, pass the vendor's name. */
  readonly image: string;
  readonly env?: Readonly<Record<string, string | undefined>>;
  readonly command?: readonly string[] | undefined;
  /** Gives the text of a secret, a config or a mounted file, by its path in the container. */
  readonly readFile?: (path: string) => string | undefined;
}

/** The error for a container that does not tell enough. */
export const unusable = (reason: string, hint: string): Error =>
  failure('INVALID_SPEC', reason, { hint });

/** A variable's value. As in the vendors' scripts, an empty one is unset, and `_FILE` names a file. */
export function variable(
  { env = {}, readFile }: ImportedContainer,
  name: string,
): string | undefined {
  const path = env[`${name}_FILE`];
  if (env[name] || !path) return env[name] || undefined;
  const text = readFile?.(path);
  if (text !== undefined) return text.replace(/\n+$/, '') || undefined;
  throw unusable(
    `${name}_FILE names ${path}, which cannot be read from outside the container.`,
    `Give that file as a secret, or set ${name}.`,
  );
}

/** A database's name, if a URL can hold it. `from` is the variable that gave it. */
export function checkedDatabase(name: string, from: string): string {
  const [problem] = databaseName(name, from);
  if (problem === undefined) return name;
  throw unusable(problem, 'Give the database another name.');
}

/** The number that the last match of the pattern in the command holds. */
export const numberIn = (command: readonly string[] = [], pattern: RegExp): number | undefined =>
  Number([...` ${command.join(' ')}`.matchAll(pattern)].at(-1)?.[1]) || undefined;

/** The isolation of a server that can make no copies. */
export const withoutCopies = <Values>(reason: string): Isolation<unknown, Values> => ({
  open() {
    throw new Error(reason);
  },
});
