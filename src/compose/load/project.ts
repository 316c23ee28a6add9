import { basename, dirname, join } from 'node:path';
import { mapValues, own } from '../../internal.js';
import { Documents } from './documents.js';
import { parseDotenv } from './dotenv.js';
import type { Lookup } from './interpolate.js';
import { USUAL_NAMES } from './names.js';
import { type Place, Report } from './report.js';
import type { Model, Service } from './schema.js';
import { select } from './select.js';
import { kindAt } from './text.js';
import { fieldsOf, type KeyPath, placeOf, plain, type Tree } from './tree.js';
import { parseYaml } from './yaml.js';

/** What decides how files are read. Paths are absolute. */
export interface LoadOptions {
  readonly services?: readonly string[] | undefined;
  readonly profiles?: readonly string[] | undefined;
  readonly env?: Readonly<Record<string, string | undefined>>;
  readonly envFiles?: readonly string[] | undefined;
}

/** What `docker compose config` would print, and where each part of it was written. */
export interface Project {
  readonly name: string;
  /** It has every service of the files, chosen or not. */
  readonly model: Model;
  /** The chosen services, dependencies first, with their env files read. */
  readonly services: ReadonlyMap<string, Service>;
  readonly at: (...path: KeyPath) => Place;
  /** The variables that apply at a place. */
  readonly lookupAt: (place: Place) => Lookup;
  /** It may hold problems, which the caller reports together with its own. */
  readonly report: Report;
}

/** Reads, merges and normalises Compose files. */
export async function loadProject(
  paths: readonly string[],
  options: LoadOptions,
): Promise<Project> {
  const report = new Report();
  const files = (await Promise.all(paths.map((path) => filesAt(path, report)))).flat();
  report.check();
  const documents = new Documents(report);
  const sources = { files, folder: dirname(files[0]!), envFiles: options.envFiles };
  const given = await documents.variables(sources, (name) => own(options.env ?? {}, name));
  const name = given('COMPOSE_PROJECT_NAME') || (await projectName(documents, files, given));
  const lookup: Lookup = (key) => (key === 'COMPOSE_PROJECT_NAME' ? name : given(key));
  const tree = await documents.project(sources, lookup);
  if (documents.incomplete) report.check();

  const model = plain(tree, report) as Model;
  const at = (...path: KeyPath): Place => placeOf(tree, path);
  const all = new Map(Object.entries(model.services ?? {}));
  if (all.size === 0) {
    report.check();
    report.stop(at('services'), 'there are no services.');
  }
  const profiles = options.profiles ?? lookup('COMPOSE_PROFILES')?.match(/[^\s,]+/g) ?? [];
  const known = new Set(['*', ...[...all.values()].flatMap((each) => each.profiles ?? [])]);
  for (const profile of profiles.filter((each) => !known.has(each))) {
    report.warn({ file: files[0]! }, `no service has the profile "${profile}".`);
  }
  const services = select(all, { services: options.services, profiles }, at, report);
  const lookupAt = ({ file }: Place): Lookup => documents.lookups.get(file) ?? lookup;
  const project = {
    name: given('COMPOSE_PROJECT_NAME') || normalised(model.name || name),
    model,
    services,
    at,
    lookupAt,
    report,
  };
  for (const [key, service] of services) {
    services.set(key, await withFiles(key, service, project, documents));
  }
  return project;
}

/** A file, or the files that Compose would pick in a folder. */
async function filesAt(path: string, report: Report): Promise<string[]> {
  if ((await kindAt(path)) !== 'folder') return [path];
  const first = async (names: readonly string[]): Promise<string[]> => {
    for (const name of names) if (await kindAt(join(path, name))) return [join(path, name)];
    return [];
  };
  const main = await first(USUAL_NAMES);
  if (!main[0]) report.error({ file: path }, `the folder has none of ${USUAL_NAMES.join(', ')}.`);
  return [...main, ...(await first(USUAL_NAMES.map((name) => name.replace('.', '.override.'))))];
}

// Files may use the name as a variable, so it is needed before they are read in full.
async function projectName(
  documents: Documents,
  files: readonly string[],
  lookup: Lookup,
): Promise<string> {
  let name: Tree['value'] | undefined;
  for (const file of files) {
    const [line] = /^name:.*/m.exec((await documents.text(file)) ?? '') ?? [];
    if (line) name = fieldsOf(parseYaml(file, line, lookup, new Report())[0]).get('name')?.value;
  }
  return normalised(String(name || basename(dirname(files[0]!))));
}

const normalised = (name: string): string =>
  name
    .toLowerCase()
    .replace(/[^\w-]/g, '')
    .replace(/^[_-]+/, '');

/** A service with its `env_file` and `label_file` folded into `environment` and `labels`. */
async function withFiles(
  name: string,
  { env_file = [], label_file = [], ...service }: Service,
  { at, lookupAt, report }: Project,
  documents: Documents,
): Promise<Service> {
  const environment = new Map<string, string>();
  for (const [index, { path: file, required = true, format }] of env_file.entries()) {
    if (!required && !(await kindAt(file))) continue;
    const place = at('services', name, 'env_file', index);
    const text = (await documents.text(file, place)) ?? '';
    const lookup: Lookup = (key) =>
      lookupAt(place)(key) ?? own(service.environment ?? {}, key) ?? undefined;
    parseDotenv({ file, text, raw: format === 'raw' }, environment, lookup, report);
  }
  const labels = new Map<string, string>();
  for (const [index, file] of label_file.entries()) {
    const text = (await documents.text(file, at('services', name, 'label_file', index))) ?? '';
    parseDotenv({ file, text }, labels, () => undefined, report);
  }
  return {
    ...service,
    environment: { ...Object.fromEntries(environment), ...service.environment },
    labels: {
      ...Object.fromEntries(labels),
      ...mapValues(service.labels ?? {}, (value) => value ?? ''),
    },
  };
}
