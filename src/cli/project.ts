import { existsSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { failure } from '../algebra/errors.js';
import { graphOf } from '../algebra/graph.js';
import { orThrow } from '../algebra/result.js';
import type { Node } from '../algebra/node.js';
import { suggestion } from '../algebra/suggestion.js';
import { USUAL_NAMES } from '../compose/load/names.js';
import { configIn, loadConfig } from '../config/load.js';
import { type Connection, defaultEngine } from '../contracts/command-line.js';
import { internalsOf } from '../contracts/command-line.js';
import type { Engine, Runner } from '../index.js';
import { defaultLogger } from '../interpreters/system/log.js';
import { type Arguments, UsageError } from './arguments.js';

/** A config file's runner, or a Compose project. */
export interface Project {
  readonly box: Runner;
  /** What `up` keeps belongs to this. */
  readonly checkout: string;
  /** All the services of a Compose project, with those that no profile enables. */
  readonly declared?: readonly string[];
  /** A Compose project's files, merged, with the services that are enabled. */
  readonly model?: Readonly<Record<string, unknown>>;
  /** What becomes of kept containers whose service the project no longer has. */
  readonly orphans: 'remove' | 'report' | 'ignore';
}

/** How to load a Compose project. */
export interface Loading {
  /** Words that may name services, which are then taken whatever their profiles. */
  readonly beside?: readonly string[];
  /** `true` drops the warnings. */
  readonly quiet?: boolean;
}

const COMPOSE_FLAGS = [
  'profile',
  'ports',
  'project-name',
  'project-directory',
  'env-file',
] as const;

/** The config file that the flags name or the working directory has. */
function configOf(given: Arguments): string | undefined {
  const config = given.file ? undefined : (given.config ?? configIn('.'));
  const flag = COMPOSE_FLAGS.find((each) => given[each]);
  if (config !== undefined && flag)
    throw new UsageError(`--${flag} is for Compose files, not for ${config}. Name one with -f.`);
  return config;
}

/** A config file's checkout is its folder. */
const resolveCheckout = (config: string): string => realpathSync(dirname(resolve(config)));

/** A Compose project's app is named after its folder, or by `-p`, and so says whose it is by itself. */
export const COMPOSE_CHECKOUT = 'compose';

/** The project that the flags name, or else that of the working directory. */
export async function loadProject(given: Arguments, loading: Loading = {}): Promise<Project> {
  const config = configOf(given);
  const project: Project =
    config === undefined
      ? await (await compose(given)).composeProject(given, loading)
      : {
          box: await fromConfig(resolve(config)),
          checkout: resolveCheckout(config),
          orphans: 'ignore',
        };
  const { app } = given;
  return app === undefined
    ? project
    : { ...project, box: internalsOf(project.box).derive({ app }) };
}

/** The runner of that project. */
export const loadProjectRunner = async (given: Arguments): Promise<Runner> =>
  (await loadProject(given)).box;

/** A runner's services by name, dependencies first. */
export function nodesOf(box: Runner): ReadonlyMap<string, Node> {
  return orThrow(graphOf(internalsOf(box).options.services)).nodes;
}

/** The service of this name. Throws if the project has none, with `advice` at the message's end. */
export function nodeNamed({ box, declared }: Project, name: string, advice = ''): Node {
  const nodes = nodesOf(box);
  const node = nodes.get(name);
  if (node) return node;
  if (declared?.includes(name)) throw new UsageError(`The service "${name}" has 0 replicas.`);
  const hint = suggestion(name, declared ?? [...nodes.keys()], 'services');
  throw new UsageError(`There is no service "${name}". ${hint}${advice}`);
}

/** An app on an engine. */
export interface Target {
  readonly app: string;
  readonly engine: Engine;
  /** Unknown where a flag names the app, and no project is at hand. */
  readonly checkout: string | undefined;
}

/** Where a project's servers are. */
export function targetOfProject({ box, checkout }: Project): Target {
  const { app, engine = defaultEngine() } = internalsOf(box).options;
  // A missing name would match every app.
  if (typeof app !== 'string' || app === '')
    throw failure('INVALID_SPEC', 'The runner has no app.');
  return { app, engine, checkout };
}

/** Where a project's servers are. `--app` or `-p` alone is enough, so a broken project blocks nothing. */
export async function findTarget(given: Arguments): Promise<Target> {
  if (given.app !== undefined && !given.config) {
    const config = given.file ? undefined : configIn('.');
    return { app: given.app, engine: defaultEngine(), checkout: config && resolveCheckout(config) };
  }
  if (configOf(given) !== undefined) return targetOfProject(await loadProject(given));
  const name = given['project-name'];
  const app = name ? `compose/${name}` : await (await compose(given)).composeApp(given);
  return { app, engine: defaultEngine(), checkout: COMPOSE_CHECKOUT };
}

/** Calls a function with a connection to an engine. */
export async function connected<A>(
  engine: Engine,
  body: (connection: Connection) => Promise<A>,
): Promise<A> {
  const connection = await engine.connect({ log: defaultLogger() });
  return body(connection).finally(() => connection.close());
}

function fromConfig(path: string): Promise<Runner> {
  if (existsSync(path) && /\.ya?ml$/.test(path))
    throw new UsageError('Name a Compose file with -f, not with -c.');
  return loadConfig(path);
}

/** Loads the Compose reader, unless there is plainly nothing for it to read. */
async function compose(given: Arguments): Promise<typeof import('./compose.js')> {
  const named = given.file ?? given['project-directory'] ?? given['env-file'];
  const { COMPOSE_FILE, COMPOSE_ENV_FILES } = process.env;
  const mayBeNamed = named || COMPOSE_FILE || COMPOSE_ENV_FILES || envFileNamesOne();
  for (let folder = process.cwd(); !mayBeNamed; folder = dirname(folder)) {
    // A config file's relative paths start at the working directory, so it is not used from below.
    const above = configIn(folder);
    if (!above && USUAL_NAMES.some((name) => existsSync(join(folder, name)))) break;
    if (!above && dirname(folder) !== folder) continue;
    throw failure('INVALID_SPEC', `There is no servicebox.config.ts in ${process.cwd()}.`, {
      hint: above
        ? `Run this command in ${folder}, which has one.`
        : 'Write one that ends in "export default runner({ app, services })", or name a config file with -c or a Compose file with -f.',
    });
  }
  return import('./compose.js');
}

const envFileNamesOne = (): boolean =>
  statSync('.env', { throwIfNoEntry: false })?.isFile() === true &&
  readFileSync('.env', 'utf8').includes('COMPOSE_FILE');
