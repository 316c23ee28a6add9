import { dirname, join } from 'node:path';
import { sameData } from '../../algebra/data.js';
import { suggestion } from '../../algebra/suggestion.js';
import { parseDotenv } from './dotenv.js';
import type { Lookup } from './interpolate.js';
import type { Scope } from './readers.js';
import { LIMITS, type FileLocation, type Report, shown } from './report.js';
import { document, type Include, isRemote, type Service } from './schema.js';
import { kindAt, readText } from './text.js';
import { fieldsOf, isList, isMapping, merge, plain, type Tree, treeOf } from './tree.js';
import { parseYaml } from './yaml.js';

/** Files that merge into one project: the ones that the user names, or those of one `include`. */
export interface Sources {
  readonly files: readonly string[];
  readonly folder: string;
  /** Default: `.env` in the folder, if there is one. */
  readonly envFiles: readonly string[] | undefined;
  /** The `include` that names them. */
  readonly from?: FileLocation;
}

/** Reads the files of one import, and follows `include` and `extends`. */
export class Documents {
  /** The variables that each file was read with. */
  readonly lookups = new Map<string, Lookup>();
  /** True when a file gave no document, so that what it defines may seem to be missing. */
  incomplete = false;
  /** The first env file that sets each variable. */
  readonly envFileOf = new Map<string, string>();
  readonly #texts = new Map<string, string | undefined>();

  constructor(readonly report: Report) {}

  /** The text of a file, which is read once however many services name it. */
  async text(file: string, from: FileLocation = { file }): Promise<string | undefined> {
    if (!this.#texts.has(file)) this.#texts.set(file, await readText(file, from, this.report));
    const text = this.#texts.get(file);
    this.report.spend('characters', text?.length ?? 0, from);
    return text;
  }

  /** The variables of a project: those from outside, then those of its env files. */
  async variables({ folder, envFiles, from }: Sources, outer: Lookup): Promise<Lookup> {
    const usual = join(folder, '.env');
    const found = new Map<string, string>();
    for (const file of envFiles ?? ((await kindAt(usual)) === 'file' ? [usual] : [])) {
      const text = (await this.text(file, from)) ?? '';
      parseDotenv({ file, text }, found, outer, this.report);
      for (const name of found.keys())
        if (!this.envFileOf.has(name)) this.envFileOf.set(name, file);
    }
    return (name) => outer(name) ?? found.get(name);
  }

  /** The merged tree of a project. `above` holds the files that include it. */
  async project(sources: Sources, lookup: Lookup, above: readonly string[] = []): Promise<Tree> {
    const { files, folder, from } = sources;
    const scope = { folder, lookup, report: this.report };
    const bases = new Map<string, Map<string, Tree>>();
    let merged = treeOf({}, { file: files[0]! });
    for (const file of files) {
      for (const tree of await this.#read(file, scope, from)) {
        const included = await this.#included(tree, lookup, [...above, file]);
        const own = new Map(isMapping(tree.value) ? tree.value : []);
        own.delete('include');
        const section = own.get('services');
        if (isMapping(section?.value)) {
          const services = new Map([...fieldsOf(included.get('services')), ...section.value]);
          const value = new Map<string, Tree>();
          for (const name of section.value.keys()) {
            value.set(name, await this.#extended(name, services, scope, bases, []));
          }
          own.set('services', { ...section, value });
        }
        merged = merge(
          merged,
          merge({ at: tree.at, value: included }, { at: tree.at, value: own }),
        );
      }
    }
    return withBuildContexts(merged, folder);
  }

  async #read(file: string, scope: Scope, from: FileLocation | undefined): Promise<Tree[]> {
    this.lookups.set(file, scope.lookup);
    const text = (await this.text(file, from)) ?? '';
    const trees = parseYaml(file, text, scope.lookup, this.report);
    if (trees.length === 0) this.incomplete = true;
    return trees.flatMap((tree) => {
      const top = fieldsOf(tree);
      const isService = ([key, held]: [string, Tree]): boolean =>
        !/^(x-|(networks|volumes|secrets|configs)$)/.test(key) && fieldsOf(held).has('image');
      if (top.has('services') || ![...top].some(isService)) return document(tree, scope) ?? [];
      const cure = 'Put its services under a top-level "services" key.';
      return this.report.error(tree.at, `Compose no longer reads this format. ${cure}`) ?? [];
    });
  }

  /** The sections that a document's `include` brings. */
  async #included(tree: Tree, outer: Lookup, above: readonly string[]): Promise<Map<string, Tree>> {
    const sections = new Map<string, Tree & { value: Map<string, Tree> }>();
    const items = fieldsOf(tree).get('include')?.value;
    for (const item of isList(items) ? items : []) {
      const sources = this.#sourcesOf(item, above);
      if (sources === undefined) continue;
      const project = await this.project(sources, await this.variables(sources, outer), above);
      for (const [kind, section] of fieldsOf(project)) {
        if (!isMapping(section.value)) continue;
        if (!sections.has(kind)) sections.set(kind, { at: section.at, value: new Map() });
        const { value } = sections.get(kind)!;
        for (const [name, held] of fieldsOf(section)) {
          const earlier = value.get(name);
          if (earlier && !sameData(plain(earlier, this.report), plain(held))) {
            const other = `${shown(earlier.at.file)}:${earlier.at.line}`;
            this.report.error(held.at, `is also included from ${other}, and differs. Rename one.`);
          }
          value.set(name, held);
        }
      }
    }
    return sections;
  }

  #sourcesOf(item: Tree, above: readonly string[]): Sources | undefined {
    const { report } = this;
    const { path: files, project_directory, env_file } = plain(item) as Include;
    report.spend('files', 1, item.at);
    if (above.length > LIMITS.depth) {
      report.stop(item.at, `includes are nested past the limit of ${LIMITS.depth} levels.`);
    }
    if (files.length === 0) return report.error(item.at, 'needs path.');
    if (files.some(isRemote))
      return report.error(item.at, 'is not local. Download the file first.');
    const again = files.find((file) => above.includes(file));
    if (again !== undefined) {
      const cycle = [...above.slice(above.indexOf(again)), again].map(shown).join(' -> ');
      return report.error(item.at, `files include each other in a cycle: ${cycle}.`);
    }
    const folder = project_directory ?? dirname(files[0]!);
    return { files, folder, envFiles: env_file, from: item.at };
  }

  /** A service laid over the one that it extends. `bases` holds the services of other files. */
  async #extended(
    name: string,
    services: Map<string, Tree>,
    scope: Scope,
    bases: Map<string, Map<string, Tree>>,
    chain: readonly Tree[],
  ): Promise<Tree> {
    const service = services.get(name)!;
    const link = fieldsOf(service).get('extends');
    if (link === undefined || !isMapping(service.value)) return service;
    const { service: parent, file } = plain(link) as NonNullable<Service['extends']>;
    if (chain.length >= LIMITS.depth) {
      this.report.stop(link.at, `services extend past the limit of ${LIMITS.depth} levels.`);
    }
    if (file !== undefined && !bases.has(file)) {
      const trees = await this.#read(file, { ...scope, folder: dirname(file) }, link.at);
      const whole = trees.reduce<Tree | undefined>(merge, undefined);
      bases.set(file, fieldsOf(fieldsOf(whole).get('services')));
    }
    const home = file === undefined ? services : bases.get(file)!;
    let base: Tree | undefined;
    if (chain.includes(service)) {
      this.report.error(link.at, 'services extend each other in a cycle.');
    } else if (home.has(parent)) {
      base = await this.#extended(parent, home, scope, bases, [...chain, service]);
    } else if (file === undefined || this.#texts.get(file) !== undefined) {
      const hint = suggestion(parent, [...home.keys()], 'services');
      this.report.error(link.at, `there is no service "${parent}" to extend. ${hint}`);
    }
    const value = new Map([...service.value].filter(([key]) => key !== 'extends'));
    const result = { ...merge(base, { at: service.at, value }), tag: service.tag };
    services.set(name, result);
    return result;
  }
}

// The default is set last, so that it does not replace the context of an earlier file.
function withBuildContexts(project: Tree, folder: string): Tree {
  const defaults = [...fieldsOf(fieldsOf(project).get('services'))]
    .filter(([, service]) => fieldsOf(service).has('build'))
    .map(([name]) => [name, { build: { context: folder } }]);
  return merge(treeOf({ services: Object.fromEntries(defaults) }, project.at), project);
}
