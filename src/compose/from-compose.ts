import { isPlainObject } from '../algebra/data.js';
import { failure } from '../algebra/errors.js';
import type { Ready } from '../algebra/hooks.js';
import type { PortNumbers } from '../algebra/ports.js';
import { suggestion } from '../algebra/suggestion.js';
import * as is from '../algebra/validation/rules.js';
import { textEnv } from '../algebra/wiring.js';
import type { Path, Spec } from '../index.js';
import { pathOf } from '../interpreters/system/files.js';
import { defaultLogger, withoutPasswords } from '../interpreters/system/log.js';
import type { Logger } from '../interpreters/system/log.js';
import { choiceRule, migrationsRule } from '../services/servers.js';
import { type LoadOptions, loadProject, type Project } from './load/project.js';
import type { ServerOptions, ServerValues } from './translate/servers.js';
import { specsOf } from './translate/specs.js';

/** Services by name, or by name with the container port of each port name. */
type Selection = readonly string[] | Readonly<Record<string, PortNumbers>>;

type PortsByService<Services> = Services extends readonly (infer Name extends string)[]
  ? Record<Name, PortNumbers>
  : Services;

type SpecOf<
  Services,
  Servers,
  Name extends keyof PortsByService<Services> & string,
> = Name extends unknown
  ? Spec<Name, PortsByService<Services>[Name], Name extends Servers ? ServerValues : unknown, never>
  : never;

type NameOf<Services> = keyof PortsByService<Services> & string;

/** Options of `fromCompose`. */
export interface FromComposeOptions<
  Services extends Selection = readonly string[],
  Servers extends string = string,
> {
  /**
   * The services to run, beside what they depend on: `['db']`, or `{ db: { sql: 5432 } }` to name
   * their ports too. Default: all that the profiles enable.
   */
  readonly services?: Services;
  /** Default: those in `COMPOSE_PROFILES`. */
  readonly profiles?: readonly string[];
  /** Variables, laid over this process's own. One that is `undefined` is unset. */
  readonly env?: Readonly<Record<string, string | number | boolean | undefined>>;
  /** Read in place of the `.env` beside the first file. */
  readonly envFile?: Path | readonly Path[];
  /** `auto` puts free host ports in place of the file's. Default: `fixed`. */
  readonly ports?: 'fixed' | 'auto';
  /** The host address of a port that names none. Default: `SERVICEBOX_BIND`, or else loopback. */
  readonly bind?: string;
  /** `true` builds a service that has `build` even where its `image` could be had. */
  readonly build?: boolean;
  /**
   * Services whose image is Postgres, MySQL, MariaDB, MongoDB or Redis, by name. Each gets the `url`, the
   * copies and the reset of the ready-made service, and may be given `migrations` and `init`.
   */
  readonly servers?: { readonly [Name in Servers]: ServerOptions };
  /** Services that run to their end, beside those awaited by `service_completed_successfully`. */
  readonly jobs?: readonly string[];
  /** Checks by service, each in place of the one that the file implies. */
  readonly ready?: NoInfer<{
    readonly [Name in NameOf<Services>]?: Ready<PortsByService<Services>[Name], unknown>;
  }>;
  /** Gets the warnings. Default: lines on standard error. */
  readonly logger?: Pick<Logger, 'warn'>;
}

/** The specs of a Compose project, dependencies first. */
export type ComposeSpecs<Services = readonly string[], Servers extends string = never> = readonly (
  | SpecOf<Services, Servers, NameOf<Services>>
  | SpecOf<Services, Servers, Servers & NameOf<Services>>
)[] & {
  /** One of the specs, for `dependsOn` or `configure`. */
  get<const Name extends NameOf<Services>>(name: Name): SpecOf<Services, Servers, Name>;
};

const paths = is.depending((value) => (Array.isArray(value) ? is.list(path, { min: 1 }) : path));
const path: is.Rule = (value, at) => is.path(value instanceof URL ? value.href : value, at);

const optionRules = is.fields({
  services: is.depending((value) =>
    isPlainObject(value) && Object.keys(value).length > 0
      ? is.record(is.text, is.record(is.name, is.port))
      : is.list(is.text, { min: 1 }),
  ),
  profiles: is.list(is.text),
  env: is.must(
    'an object',
    (value) => typeof value === 'object' && value !== null && !Array.isArray(value),
  ),
  envFile: paths,
  ports: is.oneOf('fixed', 'auto'),
  bind: is.text,
  build: is.flag,
  servers: is.record(
    is.text,
    is.fields({
      basedOn: is.text,
      migrations: migrationsRule,
      init: is.anything,
      isolate: choiceRule,
    }),
  ),
  jobs: is.list(is.text),
  ready: is.object,
  logger: is.must('a logger', (value) => typeof (value as Logger | null)?.warn === 'function'),
});

/**
 * Reads Compose files, each laid over those before it, into specs for `runner`. A folder stands for
 * the `compose.yaml` in it, with its override file, or for what `COMPOSE_FILE` names there.
 * It needs no Compose binary and no engine.
 *
 * @example
 * ```ts
 * import { runner } from 'servicebox';
 * import { fromCompose } from 'servicebox/compose';
 *
 * const services = await fromCompose('compose.yaml', { services: { db: { sql: 5432 } } });
 * const box = runner({ app: 'com.example/shop', services });
 * ```
 */
export async function fromCompose<
  const Services extends Selection = readonly string[],
  Servers extends string = never,
>(
  files: Path | readonly Path[],
  options: FromComposeOptions<Services, Servers> = {},
): Promise<ComposeSpecs<NoInfer<Services>, NoInfer<Servers>>> {
  const problems = [...paths(files, 'files'), ...optionRules(options, 'options')];
  if (problems.length > 0) throw failure('INVALID_SPEC', 'Cannot call fromCompose:', { problems });
  const { specs } = await importProject([files].flat().map(pathOf), options as FromComposeOptions);
  const get = (name: string): Spec => {
    const spec = specs.get(name);
    if (spec) return spec;
    const hint = suggestion(String(name), [...specs.keys()], 'services');
    throw failure('INVALID_SPEC', `No service "${name}" was imported. ${hint}`);
  };
  return Object.freeze(Object.defineProperty([...specs.values()], 'get', { value: get })) as never;
}

/** Does the work of `fromCompose` with valid options. `more` is for the command line. */
export async function importProject(
  paths: readonly string[],
  options: FromComposeOptions,
  more: LoadOptions = {},
): Promise<{ project: Project; specs: Map<string, Spec> }> {
  const { services, profiles, env, envFile, ports, jobs = [], ready = {} } = options;
  const portNames = isPlainObject(services) ? (services as Record<string, PortNumbers>) : undefined;
  const project = await loadProject(paths, {
    ...more,
    services: portNames ? Object.keys(portNames) : (services as readonly string[] | undefined),
    profiles,
    env: textEnv({ PWD: process.cwd(), ...process.env, ...env }),
    envFiles: envFile === undefined ? undefined : [envFile].flat().map(pathOf),
  });
  const autoPorts = ports === 'auto';
  const {
    bind = process.env.SERVICEBOX_BIND || 'localhost',
    build = false,
    servers = {},
  } = options;
  const specs = specsOf(project, {
    portNames: portNames ?? {},
    autoPorts,
    bind,
    build,
    servers,
    jobs,
    ready,
  });

  const logger = options.logger ? withoutPasswords(options.logger) : defaultLogger();
  for (const warning of project.report.warnings) logger.warn({}, warning);

  return { project, specs };
}
