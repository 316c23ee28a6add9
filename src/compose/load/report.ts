import { isAbsolute, relative } from 'node:path';
import { failure, hidePasswords } from '../../algebra/errors.js';

/** Where something is written. */
export interface FileLocation {
  readonly file: string;
  readonly line?: number;
  readonly key?: string;
}

/** How much one import may use. Each is far above real use. */
export const LIMITS = {
  fileBytes: 4 * 1024 * 1024,
  /** The words, signs, gaps and lines of all YAML files. The parser needs about 500 bytes for each. */
  tokens: 500_000,
  /** Documents in one YAML file. */
  documents: 100,
  /** Levels of YAML, and of `${…}` inside `${…}`. */
  nesting: 64,
  /** Levels of `include`, and of `extends`. */
  depth: 32,
  files: 5_000,
  values: 1_000_000,
  characters: 64_000_000,
} as const;

const SHOWN = 100;

/** Collects the problems and warnings of one import, and keeps it within its limits. */
export class Report {
  readonly warnings = new Set<string>();
  readonly #problems = new Set<string>();
  readonly #spent = { files: 0, tokens: 0, values: 0, characters: 0 };

  /** Notes a problem. The message holds no value from a file, since any may be a secret. */
  error(at: FileLocation, message: string): undefined {
    this.#problems.add(`${spell(at)}: ${message}`);
    if (this.#problems.size >= SHOWN) this.check();
    return undefined;
  }

  warn(at: FileLocation, message: string): undefined {
    const isFull = this.warnings.size >= SHOWN;
    this.warnings.add(
      isFull ? 'There are more warnings.' : hidePasswords(`${spell(at)}: ${message}`),
    );
    return undefined;
  }

  /** Notes a problem after which reading cannot go on. */
  stop(at: FileLocation, message: string): never {
    this.error(at, message);
    throw this.#failure();
  }

  spend(
    what: 'files' | 'tokens' | 'values' | 'characters',
    amount: number,
    at: FileLocation,
  ): void {
    if ((this.#spent[what] += amount) <= LIMITS[what]) return;
    const limit = `${LIMITS[what].toLocaleString('en-US')} ${what}`;
    if (what === 'tokens')
      this.stop(at, `the project's YAML is longer than the limit of ${limit}.`);
    const causes = 'aliases, variables, port ranges or includes that multiply';
    this.stop(at, `the project expands past the limit of ${limit}. Look for ${causes}.`);
  }

  /** Throws all the problems so far, if there are any. */
  check(): void {
    if (this.#problems.size > 0) throw this.#failure();
  }

  #failure(): Error {
    const { size } = this.#problems;
    const count = size === 1 ? 'a problem' : `${size >= SHOWN ? 'at least ' : ''}${size} problems`;
    return failure('INVALID_SPEC', `Found ${count} in the Compose project:`, {
      problems: [...this.#problems],
    });
  }
}

/** A path as short as it can be while an editor still opens it. */
export function shown(path: string): string {
  const near = relative(process.cwd(), path);
  return near === '' || near.startsWith('..') || isAbsolute(near) ? path : near;
}

function spell({ file, line, key }: FileLocation): string {
  return `${shown(file)}${line ? `:${line}` : ''}${key ? `: ${key.slice(0, 200)}` : ''}`;
}
