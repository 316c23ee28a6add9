// Reads the project that `init` is to set up. Paths are relative to it, with forward slashes.
import { type Dirent, existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { failure, messageOf } from '../../algebra/errors.js';

/** The fields of package.json that are read. */
export interface Manifest {
  readonly name?: string;
  readonly scripts?: Readonly<Record<string, string>>;
  readonly dependencies?: object;
  readonly devDependencies?: object;
  readonly peerDependencies?: object;
  readonly jest?: object;
}

/** The project in the working directory. */
export interface Folder {
  readonly manifest: Manifest;
  readonly scripts: Readonly<Record<string, string>>;
  /** Its own files, shallow ones first. */
  readonly files: readonly string[];
  /** The packages below it, whose files are not among its own. */
  readonly packages: readonly string[];
  /** The text of a file, or nothing if it is missing or huge. */
  read(path: string): string;
  uses(...packages: string[]): boolean;
  /** Whether a test, or a helper of one, has text like this. */
  testsHave(pattern: RegExp): boolean;
}

const NOT_OWN = /^(\..*|node_modules|dist|build|coverage|examples?|docs?|vendor|public|generated)$/;
const MOST_FILES = 20_000;
const LARGEST_FILE = 1 << 20;

/** True for a file of JavaScript or TypeScript. */
export const isCode = (path: string): boolean => /\.[cm]?[jt]sx?$/.test(path);

/** Reads the working directory. */
export function readFolder(): Folder {
  const read = (path: string): string => {
    const info = statSync(path, { throwIfNoEntry: false });
    return info?.isFile() && info.size < LARGEST_FILE ? readFileSync(path, 'utf8') : '';
  };
  let manifest: Manifest;
  try {
    manifest = {
      ...(JSON.parse(readFileSync('package.json', 'utf8').replace(/^\ufeff/, '')) as object),
    };
  } catch (error) {
    throw failure('INVALID_SPEC', `Could not read package.json in ${process.cwd()}.`, {
      evidence: { Error: messageOf(error) },
      hint: 'Run "servicebox init" in the folder of the package that has the tests.',
    });
  }
  const [files, packages, folders] = [[] as string[], [] as string[], ['']];
  for (const folder of folders) {
    if (files.length > MOST_FILES) break;
    for (const entry of entriesIn(folder)) {
      const path = folder + entry.name;
      if (entry.isFile()) files.push(path);
      if (!entry.isDirectory() || NOT_OWN.test(entry.name)) continue;
      if (/"test[\w:]*"\s*:/.test(read(`${path}/package.json`)) && !/migrations/.test(path))
        packages.push(path);
      else folders.push(`${path}/`);
    }
  }
  const all = {
    ...manifest.dependencies,
    ...manifest.devDependencies,
    ...manifest.peerDependencies,
  };
  const uses = (...names: string[]): boolean => names.some((name) => name in all);
  const testsHave = (pattern: RegExp): boolean =>
    files.some((each) => isCode(each) && /test|spec/i.test(each) && pattern.test(read(each)));
  return { manifest, scripts: manifest.scripts ?? {}, files, packages, read, uses, testsHave };
}

/** A database's volume may lie in the project, and belong to another user. */
function entriesIn(folder: string): Dirent[] {
  try {
    return readdirSync(folder || '.', { withFileTypes: true }).sort((a, b) =>
      a.name < b.name ? -1 : 1,
    );
  } catch {
    return [];
  }
}

/** The file of JavaScript or TypeScript that has this name before its extension. */
export const codeFile = (...names: string[]): string | undefined =>
  names
    .flatMap((name) => ['ts', 'mts', 'cts', 'js', 'mjs', 'cjs'].map((x) => `${name}.${x}`))
    .find((path) => existsSync(path));
