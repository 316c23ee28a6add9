import { basename } from 'node:path';
import { mapValues, own } from '../../algebra/data.js';
import { Documents, type Sources } from './documents.js';
import { parseDotenv } from './dotenv.js';
import type { Lookup } from './interpolate.js';
import { locate, type Whereabouts } from './locate.js';
import { type FileLocation, Report } from './report.js';
import type { Model, Service } from './schema.js';
import { select } from './select.js';
import { kindAt } from './text.js';
import { fieldsOf, type KeyPath, placeOf, plain } from './tree.js';
import { parseYaml } from './yaml.js';

/** What decides how files are read. Paths are absolute. */
export interface LoadOptions extends Whereabouts {
  readonly services?: readonly string[] | undefined;
  readonly profiles?: readonly string[] | undefined;
  /** Words that may name services. Those that do are taken beside all that the profiles enable. */
  readonly beside?: readonly string[] | undefined;
  /** The `COMPOSE_*` variables that the caller follows. */
  readonly followed?: readonly string[];
}

/** What `docker compose config` would print, and where each part of it was written. */
export interface Project {
  readonly name: string;
  /** Where its relative paths start. */
  readonly folder: string;
  /** True when a later command may start more containers beside the chosen ones. */
  readonly mayGrow: boolean;
  /** It has every service of the files, chosen or not. */
  readonly model: Model;
  /** The chosen services, dependencies first, with their env files read. */
  readonly services: ReadonlyMap<string, Service>;
  readonly at: (...path: KeyPath) => FileLocation;
  /** The variables that apply at a place. */
  readonly lookupAt: (place: FileLocation) => Lookup;
  /** It may hold problems, which the caller reports together with its own. */
  readonly report: Report;
}

/** Reads, merges and normalises Compose files. */
export async function loadProject(
  paths: readonly string[],
  options: LoadOptions,
): Promise<Project> {
  const report = new Report();
  const documents = new Documents(report);
  const { sources, variables: given } = await locate(paths, options, documents);
  const { files, folder } = sources;
  const name = await nameReader(documents, sources, given);
  const used = new Set<string>();
  const lookup: Lookup = (key) => {
    if (key.startsWith('COMPOSE_')) used.add(key);
    return key === 'COMPOSE_PROJECT_NAME' ? name() : given(key);
  };
  const tree = await documents.project(sources, lookup);
  if (documents.incomplete) report.check();

  const model = plain(tree, report) as Model;
  const at = (...path: KeyPath): FileLocation => placeOf(tree, path);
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
  const services = select(all, { ...options, profiles }, at, report);
  const lookupAt = ({ file }: FileLocation): Lookup => documents.lookups.get(file) ?? lookup;
  const project = {
    name: given('COMPOSE_PROJECT_NAME') || normalised(model.name || basename(folder)),
    folder,
    mayGrow: options.beside !== undefined,
    model,
    services,
    at,
    lookupAt,
    report,
  };
  for (const [key, service] of services) {
    services.set(key, await withFiles(key, service, project, documents));
  }
  reportIgnored(options, documents, used, files[0]!);
  return project;
}

/** The variables that say how to read a project. */
const FOLLOWED = ['FILE', 'PATH_SEPARATOR', 'PROJECT_NAME', 'PROFILES'].map((x) => `COMPOSE_${x}`);
/** These choose the env files, and so count only outside them. */
const FOLLOWED_OUTSIDE = ['COMPOSE_ENV_FILES', 'COMPOSE_DISABLE_ENV_FILE'];

/** Warns of each `COMPOSE_*` variable that neither we nor the files have a use for. */
function reportIgnored(
  { env = {}, followed = [] }: LoadOptions,
  { envFileOf, report }: Documents,
  used: ReadonlySet<string>,
  main: string,
): void {
  const outside = Object.keys(env).filter((name) => env[name]);
  const known = new Set([...FOLLOWED, ...followed, ...used]);
  for (const name of new Set([...outside, ...envFileOf.keys()])) {
    const isOutside = outside.includes(name);
    if (!name.startsWith('COMPOSE_') || known.has(name)) continue;
    if (isOutside && FOLLOWED_OUTSIDE.includes(name)) continue;
    report.warn({ file: isOutside ? main : envFileOf.get(name)! }, `${name} is ignored.`);
  }
}

/** Files may use the name as a variable. So it is read by itself, if one of them does. */
async function nameReader(
  documents: Documents,
  { files, folder }: Sources,
  lookup: Lookup,
): Promise<() => string> {
  const texts: string[] = [];
  for (const file of files) texts.push((await documents.text(file)) ?? '');
  let name: string | undefined;
  const read = (): string => {
    const written = files
      .flatMap((file, index) => parseYaml(file, texts[index]!, lookup, new Report(), 'name'))
      .map((tree) => fieldsOf(tree).get('name')?.value)
      .findLast((value) => value && typeof value !== 'object');
    return normalised(String(written || basename(folder)));
  };
  return () => (name ??= lookup('COMPOSE_PROJECT_NAME') || read());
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
