// The four functions that define a service.
import type { Command, ContainerSpec, Env, Path, Wiring } from './algebra/container.js';
import type { AsJson } from './algebra/data.js';
import type {
  HookContext,
  Init,
  Isolation,
  OwnPlace,
  ProvidesContext,
  Ready,
  Stop,
} from './algebra/hooks.js';
import type { HostNumbersOf, HostPortSpec, NumbersOf } from './algebra/ports.js';
import { type Deps, type Kind, makeSpec, type ShapesOf, type Spec } from './algebra/spec.js';
import { noteOrigin } from './interpreters/state/identity/origin.js';

/** Stands for the provided values until the compiler has seen `provides`, which it reads in order. */
export interface ProvidesMustBeWrittenAboveThis {
  readonly '~provides'?: never;
}

/** A value, or a function that gives it for one instance of a host process. */
type HostWired<Value, Dependencies, Ports> =
  Value | ((wiring: Wiring<Dependencies, Ports> & OwnPlace) => Value);

type Provides<Ports, Values> = (context: ProvidesContext<Ports>) => Values;

/** Lets the compiler infer the names of the given fields, and asks nothing of them. */
type FieldNames<Given extends PropertyKey> = 0 extends 1 & Given ? Record<Given, unknown> : unknown;

/**
 * The compiler checks a hook that is typed on its own twice: before it has read an inline
 * `provides`, and after. The first time, this lets any hook pass.
 */
type UntilProvided<Provided, Given> = unknown extends Provided
  ? 'provides' extends Given
    ? object
    : never
  : never;

/** The fields of every kind of service. */
export interface GraphFields<Name extends string, Dependency extends Spec> {
  /** Unique in a runner, and the service's host name for other containers. */
  readonly name: Name;
  /** Specs that are ready before this one starts. */
  readonly dependsOn?: readonly Dependency[];
  /** Dependencies that need only have started. */
  readonly waitFor?: { readonly [Each in NoInfer<Dependency['name']>]?: 'ready' | 'started' };
  /** `false` leaves out the `<NAME>_HOST` and `<NAME>_HOSTPORT_FOR_…` variables of its dependencies. */
  readonly dependencyVariables?: boolean;
  /** `true` lets the set-up and its dependants go on, with a warning, when it does not get ready. */
  readonly optional?: boolean;
}

/**
 * The fields of a service that keeps running. What `provides` returns is inferred twice: `Seen` is
 * settled by the first function that needs it, and `Provided` at the end.
 */
export interface RunningFields<Ports, Provided, Seen, Given = never> {
  /** JSON values for tests and dependants: a pure function, called once for each viewpoint. */
  readonly provides?: Provides<Ports, Provided> &
    Provides<Ports, Seen> &
    Provides<Ports, NoInfer<AsJson<Provided>>>;
  /** Default: the image's HEALTHCHECK, else every TCP port really listening, else running. */
  readonly ready?: Ready<Ports, NoInfer<Seen>> | UntilProvided<Provided, Given>;
  readonly init?: Init<HookContext<Ports> & NoInfer<Seen>> | UntilProvided<Provided, Given>;
  /** How to make a private copy. With `server`, a copy is the whole service, from its state after `init`. `false` says that workers share it on purpose. */
  readonly isolate?:
    | false
    | 'server'
    | Isolation<HookContext<Ports> & NoInfer<Seen>, NoInfer<Seen>>
    | UntilProvided<Provided, Given>;
}

/**
 * Defines a service of one or more containers.
 *
 * @example
 * ```ts
 * import { ready, service } from 'servicebox';
 *
 * const web = service({
 *   name: 'web',
 *   containers: [{ image: 'nginx:1.29', ports: { http: 80 } }],
 *   provides: ({ ports }) => ({ url: `http://${ports.http.host}:${ports.http.port}` }),
 *   ready: ready.http('http'),
 * });
 * ```
 */
export function service<
  const Name extends string,
  const Containers extends readonly unknown[],
  Dependency extends Spec = never,
  Provided = unknown,
  Seen = ProvidesMustBeWrittenAboveThis,
  Given extends PropertyKey = never,
>(
  fields: GraphFields<Name, Dependency> &
    RunningFields<PortsOfAll<Containers>, Provided, Seen, Given> &
    FieldNames<Given> & {
      readonly containers: {
        readonly [I in keyof Containers]: ContainerSpec<Containers[I], NoInfer<Deps<Dependency>>>;
      };
      /**
       * Where the result of `init` lives. `memory` is never cached, and `init` runs again after a
       * restart. `files` says that it is all in this service's own containers, whatever it depends on.
       */
      readonly state?: 'files' | 'memory';
      /**
       * Runs its only container so many times, all under the service's name. The second one's port
       * `http` is named `http-2`, and has a free host port. Default: 1.
       */
      readonly replicas?: number;
    },
): Spec<Name, PortsOfAll<Containers>, Provided, ShapesOf<Dependency>> {
  return define('service', fields);
}

// Mapped first, since `unknown` for a container without ports would swallow the union.
type PortsOfAll<Containers extends readonly unknown[]> = {
  [I in keyof Containers]: unknown extends Containers[I] ? never : Containers[I];
}[number] extends infer Ports
  ? NumbersOf<Ports>
  : never;

/**
 * Defines a container that runs to its end. It is ready when it exits with 0.
 *
 * @example
 * ```ts
 * import { job } from 'servicebox';
 * import { postgres } from 'servicebox/services';
 *
 * const seed = job({
 *   name: 'seed',
 *   dependsOn: [postgres()],
 *   container: { image: 'shop/seed:1', env: ({ deps }) => ({ DB: deps.postgres.url }) },
 * });
 * ```
 */
export function job<const Name extends string, Dependency extends Spec = never>(
  fields: GraphFields<Name, Dependency> & {
    readonly container: Omit<ContainerSpec<unknown, NoInfer<Deps<Dependency>>>, 'ports'>;
    /** Runs its container so many times side by side. Default: 1. */
    readonly replicas?: number;
    /** In milliseconds. Default: 10 minutes. */
    readonly timeout?: number;
  },
): Spec<Name, NumbersOf<never>, unknown, ShapesOf<Dependency>> {
  return define('job', fields);
}

/**
 * Defines a program that runs on this machine. Its children end with it.
 *
 * @example
 * ```ts
 * import { hostProcess } from 'servicebox';
 *
 * const app = hostProcess({
 *   name: 'app',
 *   ports: ['http'],
 *   command: ['node', 'server.js'],
 *   env: ({ published }) => ({ PORT: published.http.port }),
 * });
 * ```
 */
export function hostProcess<
  const Name extends string,
  const Ports extends readonly HostPortSpec[] = [],
  Dependency extends Spec = never,
  Provided = unknown,
  Seen = ProvidesMustBeWrittenAboveThis,
  Given extends PropertyKey = never,
>(
  fields: GraphFields<Name, Dependency> &
    RunningFields<HostNumbersOf<Ports>, Provided, Seen, Given> &
    FieldNames<Given> & {
      /** The ports to reserve for it. It learns their numbers from `published`. */
      readonly ports?: Ports;
      readonly command: HostWired<Command, NoInfer<Deps<Dependency>>, HostNumbersOf<Ports>>;
      /** Added to this process's own environment. */
      readonly env?: HostWired<Env, NoInfer<Deps<Dependency>>, HostNumbersOf<Ports>>;
      /** Runs once for a run, before the first instance starts, and with that one's `env`. */
      readonly build?: Command;
      /**
       * Under a plugin: `'restart'` starts it anew before each test, and a function is called then. It
       * gets the values of the worker's own instance.
       */
      readonly reset?:
        'restart' | ((context: HookContext<HostNumbersOf<Ports>> & NoInfer<Seen>) => unknown);
      readonly workingDir?: Path;
      /** Milliseconds from SIGTERM to SIGKILL. Default: 5 seconds. */
      readonly stopTimeout?: number;
    },
): Spec<Name, HostNumbersOf<Ports>, Provided, ShapesOf<Dependency>> {
  return define('hostProcess', fields);
}

/**
 * Defines a service that runs inside this process, such as a fake HTTP server.
 *
 * @example
 * ```ts
 * import { createServer } from 'node:http';
 * import { inProcess } from 'servicebox';
 *
 * const payments = inProcess({
 *   name: 'payments',
 *   ports: ['http'],
 *   start({ published: { http } }) {
 *     const server = createServer((_, response) => response.end('paid')).listen(http.port, http.host);
 *     return () => server.close();
 *   },
 * });
 * ```
 */
export function inProcess<
  const Name extends string,
  const Ports extends readonly HostPortSpec[] = [],
  Dependency extends Spec = never,
  Provided = unknown,
  Seen = ProvidesMustBeWrittenAboveThis,
  Given extends PropertyKey = never,
>(
  fields: GraphFields<Name, Dependency> &
    RunningFields<HostNumbersOf<Ports>, Provided, Seen, Given> &
    FieldNames<Given> & {
      /** The ports to reserve for it. It learns their numbers from `published`. */
      readonly ports?: Ports;
      readonly start: (
        wiring: Wiring<NoInfer<Deps<Dependency>>, HostNumbersOf<Ports>> & {
          readonly signal: AbortSignal;
        },
      ) => Stop | Promise<Stop>;
      /** For `start` and for stopping, in milliseconds. Default: 60 seconds. */
      readonly timeout?: number;
    },
): Spec<Name, HostNumbersOf<Ports>, Provided, ShapesOf<Dependency>> {
  return define('inProcess', fields);
}

/** Makes a spec, and notes which file gave it the code that no key describes. */
function define(kind: Kind, fields: object): never {
  const { init, start } = (fields ?? {}) as { init?: Partial<Init>; start?: unknown };
  noteOrigin(init && !init.key ? init.run : start);
  return makeSpec(kind, fields);
}
