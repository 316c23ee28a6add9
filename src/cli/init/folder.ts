// Reads the project that `init` is to set up. Paths are relative to it, with forward slashes.
import { type Dirent, existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { dirname, posix, resolve } from 'node:path';
import { failure, messageOf } from '../../algebra/errors.js';
import { withoutByteOrderMark } from '../../algebra/text.js';

/** The fields of package.json that are read. */
export interface Manifest {
  readonly name?: string;
  readonly scripts?: Readonly<Record<string, string>>;
  readonly dependencies?: object;
  readonly devDependencies?: object;
  readonly peerDependencies?: object;
  readonly jest?: object;
}

/** One package. */
export interface Folder {
  /** Where it is, from the working directory. */
  readonly path: string;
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

/** The package in the working directory, in its workspace. */
export interface Project extends Folder {
  /** The workspace's root. Without a workspace it is `.`. */
  readonly root: string;
  /** The files that lie directly in that root, if it is another folder. */
  readonly rootFiles: readonly string[];
  /** The packages of the workspace that it depends on. */
  readonly siblings: readonly Folder[];
}

const NEVER_OWN = /^(\.(?!config$).*|node_modules)$/;
const NOT_SOURCE = /^(dist|build|coverage|examples?|docs?|vendor|public|generated)$/;
/** Here such a name tells what is tested. */
const AMONG_TESTS = /(^|\/)(tests?|__tests__|specs?|e2e|playwright)\//;
const MOST_FILES = 20_000;
const LARGEST_FILE = 1 << 20;

/** True for a file of JavaScript or TypeScript. */
export const isCode = (path: string): boolean => /\.[cm]?[jt]sx?$/.test(path);

function readText(path: string): string {
  const info = statSync(path, { throwIfNoEntry: false });
  return info?.isFile() && info.size < LARGEST_FILE ? readFileSync(path, 'utf8') : '';
}

function readManifest(folder: string): Manifest {
  try {
    const text = readFileSync(`${folder}/package.json`, 'utf8');
    return { ...(JSON.parse(withoutByteOrderMark(text)) as object) };
  } catch (error) {
    throw failure('INVALID_SPEC', `Could not read package.json in ${resolve(folder)}.`, {
      evidence: { Error: messageOf(error) },
      hint: 'Run "servicebox init" in the folder of the package that has the tests.',
    });
  }
}

/** A database's volume may lie in the project, and belong to another user. */
function entriesIn(folder: string): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true }).sort((a, b) => (a.name < b.name ? -1 : 1));
  } catch {
    return [];
  }
}

/** The files below a folder, but for those of the packages in it. */
function listFiles(base: string, isPackage: (path: string) => boolean): [string[], string[]] {
  const files: string[] = [];
  const packages: string[] = [];
  const folders = [''];
  for (const folder of folders) {
    if (files.length > MOST_FILES) break;
    for (const entry of entriesIn(`${base}/${folder}`)) {
      const path = folder + entry.name;
      if (entry.isFile()) files.push(path);
      if (!entry.isDirectory() || NEVER_OWN.test(entry.name)) continue;
      if (NOT_SOURCE.test(entry.name) && !AMONG_TESTS.test(folder)) continue;
      if (isPackage(path)) packages.push(path);
      else folders.push(`${path}/`);
    }
  }
  return [files, packages];
}

function readFolder(base: string): Folder {
  const read = (path: string): string => readText(`${base}/${path}`);
  const manifest = readManifest(base);
  const [files, packages] = listFiles(
    base,
    (path) => /"test[\w:]*"\s*:/.test(read(`${path}/package.json`)) && !/migrations/.test(path),
  );
  const all = {
    ...manifest.dependencies,
    ...manifest.devDependencies,
    ...manifest.peerDependencies,
  };
  return {
    path: base,
    manifest,
    scripts: manifest.scripts ?? {},
    files,
    packages,
    read,
    uses: (...names) => names.some((name) => name in all),
    testsHave: (pattern) =>
      files.some((each) => isCode(each) && /test|spec/i.test(each) && pattern.test(read(each))),
  };
}

/** The nearest folder, from this one up to the repository's, that lists packages. */
function workspaceRoot(folder = '.'): string | undefined {
  const isRoot =
    existsSync(`${folder}/pnpm-workspace.yaml`) ||
    /"workspaces"\s*:/.test(readText(`${folder}/package.json`));
  if (isRoot) return folder;
  const isTop = existsSync(`${folder}/.git`) || dirname(resolve(folder)) === resolve(folder);
  return isTop ? undefined : workspaceRoot(posix.join(folder, '..'));
}

/** Reads the working directory. */
export function readProject(): Project {
  const own = readFolder('.');
  const root = workspaceRoot() ?? '.';
  if (root === '.') return { ...own, root, rootFiles: [], siblings: [] };
  const [files] = listFiles(root, (path) => resolve(root, path) === resolve('.'));
  const siblings = files
    .filter((each) => each.endsWith('/package.json'))
    .filter((each) => own.uses(/"name"\s*:\s*"(.*?)"/.exec(readText(`${root}/${each}`))?.[1] ?? ''))
    .map((each) => readFolder(posix.relative('.', posix.join(root, posix.dirname(each)))));
  const rootFiles = files.filter((each) => !each.includes('/')).map((each) => `${root}/${each}`);
  return { ...own, root, rootFiles, siblings };
}

/** The paths of the code of a project and of its siblings, and of their Prisma schemas. */
export const allCodeOf = (project: Project): string[] =>
  [project, ...project.siblings].flatMap(({ path, files }) =>
    files
      .filter((each) => isCode(each) || each.endsWith('.prisma'))
      .map((each) => posix.join(path, each)),
  );

/** Whether a package has files that are named like tests. */
export const hasTestFiles = ({ files }: Folder): boolean =>
  files.some(
    (each) =>
      isCode(each) && /\b(tests?|specs?|e2e)\b|__tests__/i.test(each) && !/\.config\./.test(each),
  );

/** The file of JavaScript or TypeScript that has this name before its extension. */
export const codeFile = (...names: string[]): string | undefined =>
  names
    .flatMap((name) => ['ts', 'mts', 'cts', 'js', 'mjs', 'cjs'].map((x) => `${name}.${x}`))
    .find((path) => existsSync(path));
