import { type OnDisk, READY_MADE_FORMAT, type ReadyMadeFields } from '../../algebra/definition.js';
import { failure } from '../../algebra/errors.js';
import type { OnLocal } from '../../algebra/local-server.js';
import { STAND_IN_SECRET } from '../../algebra/secret.js';
import type { CloseLoopback, Tuning } from '../../algebra/tuning.js';
import type { ServerProtocol } from '../../fence/protocols.js';
import { ready, service } from '../../index.js';
import type { Check, Command, Endpoint, Env, FileSpec, HookContext } from '../../index.js';
import type { Init, Isolation, Mount, Spec, Wiring } from '../../index.js';
import { existingServer, type ServerKind } from '../existing/server.js';
import { changedOptions } from './changed-options.js';
import { type Choice, choiceRule, type Copyable, isolationFor } from './isolation.js';
import * as is from './option-rules.js';
import { type Durable, type Factory, MANAGED } from './options.js';
import type { PortSpecs, ServiceOptions } from './options.js';
import { conflictsWith, readReplaces, replacesRule, type Replacing } from './replaces.js';

type Wired<Value, Ports> = Value | ((wiring: Wiring<never, Ports>, secret: string) => Value);

type ServerInit<Ports, Provided> = Init<HookContext<Ports> & Provided> | undefined;

/** One server's container, check and values, for given options. */
export interface Server<Ports, Provided> extends Copyable<HookContext<Ports> & Provided, Provided> {
  readonly command?: Command;
  readonly env?: Wired<Env, Ports>;
  readonly files?: Wired<readonly FileSpec[], Ports>;
  readonly dependsOn?: readonly Spec[];
  /** Folders that go on tmpfs, unless the service is durable. */
  readonly data?: readonly string[];
  /** `memory` if a copy of the container's files may miss what `init` did. */
  readonly state: 'files' | 'memory';
  /** Variables that say how its data lies in those folders. They stay when `up` makes it durable. */
  readonly layout?: Readonly<Record<string, string>>;
  readonly flush?: OnDisk['flush'];
  readonly ready: readonly Check<keyof Ports & string>[];
  readonly provides: (
    ports: Record<keyof Ports, Endpoint>,
    inContainer: boolean,
    secret: string,
  ) => Provided;
  /** Makes the spec's `init` from the user's, for a server with work of its own to do first. */
  readonly init?: (given: ServerInit<Ports, Provided>) => ServerInit<Ports, Provided>;
  readonly tuning?: Tuning | undefined;
  readonly closeLoopback?: CloseLoopback;
  /** For a service that can run on a program of this machine. It gets the image of a spec that names none. */
  readonly local?: (usualImage: string) => OnLocal;
  /** For a service that can use a server that is already there. */
  readonly existing?: {
    readonly kind: ServerKind<Provided>;
    /** Default: the same as in a container. */
    readonly isolate?: Isolation<HookContext<Ports> & Provided, Provided>;
    /** The options that it has been given, and that only a container can honour. */
    readonly refused?: readonly string[];
  };
}

/** All that is particular to one ready-made service. */
export interface Recipe<Default, Ports, Provided, Options> {
  readonly name: Default;
  readonly image: string;
  readonly ports: Ports;
  /** For a server that the fence knows. It then takes the option `replaces`. */
  readonly protocol?: ServerProtocol;
  /** For a server that may need longer than the runner's default. */
  readonly readyTimeout?: number;
  readonly options: NoInfer<{ readonly [Key in Exclude<keyof Options, 'replaces'>]-?: is.Rule }>;
  /** Lists the options that are each valid, but cannot go together. */
  readonly conflicts?: (
    options: NoInfer<Options> & { image?: unknown; readonly files?: unknown; mounts?: unknown },
  ) => string[];
  /** Variables that the provided values depend on, each with the option that sets it. */
  readonly variables?: NoInfer<Readonly<Record<string, keyof Options & string>>>;
  readonly server: (options: Options & { readonly isolate?: Choice }) => Server<Ports, Provided>;
}

type Numbers = Readonly<Record<string, number>>;
type AnyRecipe = Recipe<string, Numbers, object, Record<string, unknown>>;
type AnyOptions = ServiceOptions<string, Spec, PortSpecs, Numbers, object> & Durable & Replacing;

/** Turns a recipe into the function that users call. */
export function readyMade<Default extends string, Ports, Provided, Options>(
  recipe: Recipe<Default, Ports, Provided, Options>,
): Factory<Default, Ports, Provided, Options> {
  // `Factory` says what the types are. From here on, names of ports and values are just strings.
  return (options = {} as never) => specOf(recipe as never, options as never) as never;
}

const objectOrFunction = is.must(
  'an object, or a function that returns one',
  (value) => is.isObject(value) || typeof value === 'function',
);

const commonRules: Record<keyof ServiceOptions<never, never, never, never, never>, is.Rule> = {
  name: is.anything,
  image: is.anything,
  init: is.anything,
  dependsOn: is.must('a list of specs', Array.isArray),
  ports: is.object,
  env: objectOrFunction,
  files: is.must('a list or a function', (v) => Array.isArray(v) || typeof v === 'function'),
  mounts: is.objects,
  container: is.must(
    `an object without ${MANAGED.join(', ')}, which are set through other options`,
    (value) => is.isObject(value) && !MANAGED.some((key) => key in value),
  ),
  readyTimeout: is.must('a number of milliseconds above 0', (n) => typeof n === 'number' && n > 0),
  isolate: choiceRule,
};

function specOf(recipe: AnyRecipe, given: AnyOptions): Spec {
  const { protocol } = recipe;
  const name = (given as AnyOptions | null)?.name ?? recipe.name;
  const refuse = (problems: string[]): void => {
    if (problems.length === 0) return;
    const reason = `Service "${name}": ${recipe.name}() cannot use these options:`;
    throw failure('INVALID_SPEC', reason, { service: name, problems });
  };
  const rules = is.fields({
    ...commonRules,
    ...recipe.options,
    ...(protocol && { replaces: replacesRule(protocol) }),
  });
  refuse(rules(is.isObject(given) ? { ...given } : given, 'options'));
  const replacement = given.replaces === undefined ? undefined : readReplaces(given.replaces);
  if (replacement) {
    refuse(conflictsWith(replacement, { ...given }));
    refuse(
      rules(
        { ...replacement.options, password: replacement.options.password || undefined },
        'options.replaces',
      ),
    );
  }
  const options: AnyOptions = replacement
    ? { ...given, ...replacement.options, isolate: given.isolate ?? 'server' }
    : given;
  refuse(recipe.conflicts?.({ ...options }) ?? []);

  const server = recipe.server({ ...options });
  const data = options.durable ? [] : (server.data ?? []);
  refuse([...movedPorts(recipe.ports, options.ports), ...hiddenMounts(data, options.mounts)]);
  if (!server.isolate && (options.isolate === true || options.isolate === 'database'))
    refuse(["options.isolate can only be 'server', as it has no databases to copy."]);
  const timeout = options.readyTimeout ?? recipe.readyTimeout;

  const container = {
    ...options.container,
    image: options.image ?? recipe.image,
    ports: { ...recipe.ports, ...options.ports },
    command: server.command?.length ? server.command : undefined,
    env: combine(server.env ?? {}, options.env ?? {}, (own: Env, added: Env) => {
      refuse(takenVariables(recipe, added));
      return { ...own, ...added };
    }),
    files: combine<readonly FileSpec[]>(server.files ?? [], options.files ?? [], (own, added) =>
      own.concat(added),
    ),
    mounts: [...data.map((tmpfs) => ({ tmpfs, mode: 0o1777 })), ...(options.mounts ?? [])],
  };
  const provides = (
    { ports, viewpoint }: { ports: object; viewpoint: string },
    secret = STAND_IN_SECRET,
  ): object => ({
    ...server.provides(ports as Record<string, Endpoint>, viewpoint === 'container', secret),
  });
  // The types of `service` do not have these.
  const privateFields: ReadyMadeFields = {
    readyMade: READY_MADE_FORMAT,
    tuning: options.container?.entrypoint ? undefined : server.tuning,
    closeLoopback: server.closeLoopback,
    onLocal: server.local?.(options.image === undefined ? recipe.image : ''),
    withOptions: (changes) => specOf(recipe, changedOptions(given, changes)),
    onServer: server.existing && ((url: string) => serverAt(url, server, options)),
    onDisk: onDiskOf(recipe, server, given),
    speaks: protocol && {
      protocol,
      replaces: replacement?.addresses,
      variables: replacement?.variables,
    },
  };
  return service({
    name,
    dependsOn: [...(server.dependsOn ?? []), ...(options.dependsOn ?? [])],
    containers: [container],
    state: server.state,
    provides,
    ready: ready.all(...server.ready, timeout === undefined ? {} : { timeout }),
    init: server.init ? server.init(options.init) : options.init,
    isolate: isolationFor(server, options.isolate),
    ...privateFields,
  });
}

/** What `up` makes of a service. */
function onDiskOf(
  recipe: AnyRecipe,
  { data = [], state, layout = {}, flush }: Server<Numbers, object>,
  options: AnyOptions,
): OnDisk {
  const env = options.durable
    ? options.env
    : combine<Env>(layout, options.env ?? {}, (own, added) => ({ ...own, ...added }));
  return {
    durable: () =>
      specOf(recipe, 'durable' in recipe.options ? { ...options, env, durable: true } : options),
    folders: data,
    variables: Object.keys({ ...recipe.variables, ...layout }),
    isInMemory: state === 'memory',
    flush,
  };
}

/** The server at a URL, or the reasons why the service cannot use it. */
function serverAt(
  url: string,
  { existing, isolate, whole }: Server<Numbers, object>,
  options: AnyOptions,
): ReturnType<typeof existingServer> {
  const { kind, refused = [], isolate: copies = isolate } = existing!;
  // Files may hold scripts or data, which tests would miss with no error to say so.
  const given = (['files', 'mounts'] as const).filter(
    (key) => typeof options[key] === 'function' || options[key]?.length,
  );
  const problems = [
    ...refused,
    ...given,
    ...(options.replaces
      ? ['replaces']
      : options.isolate === 'server'
        ? ["isolate: 'server'"]
        : []),
  ].map((option) => `cannot go with the option ${option}, which needs a container.`);
  if (problems.length > 0) return problems;
  // The plugins then say that they fall back to a database.
  const fallback = whole && { ...whole, prepare: copies!.prepare as never };
  return existingServer(
    kind,
    url,
    (isolationFor({ isolate: copies, whole: fallback }, options.isolate) || undefined) as Isolation,
  );
}

/** Joins the service's own value and the user's. If either is a function, so is the result. */
function combine<Value extends object>(
  own: Value | ((wiring: never, secret: string) => Value),
  added: Value | ((wiring: never) => Value),
  join: (own: Value, added: Value) => Value,
): Value | ((wiring: unknown, secret?: string) => Value) {
  if (typeof own !== 'function' && typeof added !== 'function') return join(own, added);
  return (wiring, secret = STAND_IN_SECRET) => {
    const apply = (part: typeof own): Value =>
      typeof part === 'function' ? part(wiring as never, secret) : part;
    return join(apply(own), apply(added));
  };
}

function takenVariables({ variables = {} }: AnyRecipe, env: Env | undefined): string[] {
  return Object.entries(variables)
    .filter(([variable]) => variable in (env ?? {}))
    .map(([variable, option]) => `env.${variable} would not reach url. Use the option ${option}.`);
}

function movedPorts(own: Numbers, added: PortSpecs = {}): string[] {
  return Object.entries(own).flatMap(([name, number]) => {
    const given = Object.hasOwn(added, name) ? added[name] : number;
    if ((is.isObject(given) ? given.port : given) === number) return [];
    return `ports.${name} must stay ${number}. To fix the host's port, write { port: ${number}, host: … }.`;
  });
}

function hiddenMounts(data: readonly string[], mounts: readonly Mount[] = []): string[] {
  return mounts
    .map((mount) => ('tmpfs' in mount ? mount.tmpfs : mount.to))
    .filter((to) => data.some((folder) => `${to}/`.startsWith(`${folder}/`)))
    .map((to) => `mounts has ${to}, where the data is kept on tmpfs. Add durable: true.`);
}
