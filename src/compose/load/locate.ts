import { delimiter, dirname, join, resolve } from 'node:path';
import { own } from '../../algebra/data.js';
import type { Documents, Sources } from './documents.js';
import type { Lookup } from './interpolate.js';
import { USUAL_NAMES } from './names.js';
import { kindAt } from './text.js';

/** What decides which files are read. Paths are absolute. */
export interface Whereabouts {
  readonly env?: Readonly<Record<string, string | undefined>>;
  readonly envFiles?: readonly string[] | undefined;
  /** Where relative paths start, and where `.env` is. Default: the first file's folder. */
  readonly projectDirectory?: string | undefined;
  /** `true` goes on to the parents of a folder that has no Compose file. */
  readonly searchParents?: boolean;
}

/** Whether a variable's value means yes to Compose. */
export const isOn = (value: string | undefined): boolean => /^(1|t|true|y)$/i.test(value ?? '');

/** Finds a project's files and variables. A single folder is read as Compose would if run in it. */
export async function locate(
  paths: readonly string[],
  options: Whereabouts,
  documents: Documents,
): Promise<{ sources: Sources; variables: Lookup }> {
  const { report } = documents;
  const { projectDirectory, searchParents = false } = options;
  const outer: Lookup = (name) => own(options.env ?? {}, name);
  const listed = outer('COMPOSE_ENV_FILES')?.split(',').filter(Boolean) ?? [];
  const usual = isOn(outer('COMPOSE_DISABLE_ENV_FILE')) ? [] : undefined;
  const envFiles =
    options.envFiles ?? (listed.length > 0 ? listed.map((file) => resolve(file)) : usual);

  const start = paths[0]!;
  const inFolder = (await kindAt(start)) === 'folder';
  const home = projectDirectory ?? (inFolder ? start : dirname(start));
  const early = await documents.variables({ files: [], folder: home, envFiles }, outer);
  const named = inFolder && paths.length === 1 ? early('COMPOSE_FILE') : undefined;
  const wanted = named
    ? named.split(early('COMPOSE_PATH_SEPARATOR') || delimiter).map((file) => resolve(start, file))
    : paths;

  const files: string[] = [];
  for (const path of wanted) {
    const isFolder = (await kindAt(path)) === 'folder';
    const from = searchParents && !named ? home : path;
    const found = isFolder ? await usualFiles(from, searchParents && !named) : [path];
    if (found.length === 0)
      report.error({ file: from }, `the folder has none of ${USUAL_NAMES.join(', ')}.`);
    files.push(...found);
  }
  report.check();
  const sources = { files, folder: projectDirectory ?? dirname(files[0]!), envFiles };
  const isRead = sources.folder === home || envFiles !== undefined;
  return { sources, variables: isRead ? early : await documents.variables(sources, early) };
}

/** The file that Compose would pick in a folder, and its override file. */
async function usualFiles(folder: string, searchParents: boolean): Promise<string[]> {
  const first = async (names: readonly string[]): Promise<string[]> => {
    for (const name of names) if (await kindAt(join(folder, name))) return [join(folder, name)];
    return [];
  };
  const main = await first(USUAL_NAMES);
  if (main.length > 0)
    return [...main, ...(await first(USUAL_NAMES.map((name) => name.replace('.', '.override.'))))];
  return searchParents && dirname(folder) !== folder ? usualFiles(dirname(folder), true) : [];
}
