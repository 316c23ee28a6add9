import type { Env, FileSpec, Path } from '../../algebra/container.js';
import type { Exec } from '../../algebra/hooks.js';
import type { Plan } from '../../algebra/plan.js';
import type { ResolvedShape, Shape, ShapesOf, Spec } from '../../algebra/spec.js';
import type { PortRange } from '../../registry/port-registry.js';
import type { Registry, ServiceKey, ShapeFor } from '../../registry/registry.js';
import type { Engine } from '../engines/engine.js';
import type { Logger } from '../system/log.js';

/** Each service as `registry.get` gives it, by name. */
type ResolvedByName<All extends Shape> = {
  readonly [Each in All as Each['name']]: ResolvedShape<ShapeFor<All, Each['name']>>;
};

/** What `runner` takes. */
export interface RunnerOptions<Service extends Spec = Spec> {
  /** Names the project, such as `com.example/shop`. Apps never touch each other's containers. */
  readonly app: string;
  /** What they depend on comes with them. */
  readonly services: readonly Service[];
  /** Default: `dockerEngine()`. */
  readonly engine?: Engine;
  /** Default: 20000 to 32767. */
  readonly portRange?: PortRange;
  /**
   * Under a test-runner plugin, whether each test starts clean, or only each file. A function gets
   * the file's absolute path, with forward slashes. A plugin's own option wins. Default: `'test'`.
   */
  readonly reset?: 'test' | 'file' | ((file: string) => 'test' | 'file');
  /**
   * Under a plugin, the test files that use the services, as globs from the config's folder. Other files
   * start nothing, and are fenced. Default: all.
   */
  readonly include?: readonly string[];
  /** Keeps containers after `tearDown`, and adopts them next time. Those of `servicebox up` are apart. */
  readonly reuse?: boolean;
  /**
   * Keeps the state after `init`, and starts fresh containers from it. With `dir`, or with
   * `SERVICEBOX_CACHE_DIR`, it is also kept in a folder that CI can carry to the next machine.
   */
  readonly cache?: boolean | { readonly dir?: Path | undefined };
  /**
   * The variables that your app reads, from the services by name. The test-runner plugins,
   * `servicebox run` and `servicebox env` set them, over any that the process has.
   */
  env?(services: NoInfer<ResolvedByName<ShapesOf<Service>>>): Env;
  /**
   * Servers that are not the run's, and that its tests may still reach and change, such as
   * `'reports.internal:5432'` or `'localhost:*'`. A connection to any other fails the run.
   */
  readonly allow?: readonly string[];
  /**
   * Leaves the servers of a failed run, and each failed test's database, for a look inside until the
   * next run. Default: whether `SERVICEBOX_KEEP_ON_FAILURE` is 1.
   */
  readonly keepOnFailure?: boolean;
  /** Under a test-runner plugin, shows what a failed test did below its error. Default: `true`. */
  readonly explainFailures?: boolean;
  /** A pino logger. Default: lines on standard error, at the level of `SERVICEBOX_LOG`. */
  readonly logger?: Logger;
  /** Cleans up when the process ends without `tearDown`, however it ends. Default: `true`. */
  readonly shutdownHooks?: boolean;
}

/** Options of `setUp`. */
export interface SetUpOptions {
  /** Stops the set-up and rolls it back. It has no effect once all is ready. */
  readonly signal?: AbortSignal;
}

/** Options of `tearDown`. */
export interface TearDownOptions {
  /** Also removes the containers that `reuse` kept for this app. */
  readonly remove?: boolean;
  /** Says that the tests failed, for `keepOnFailure`. */
  readonly failed?: boolean;
}

/** A handle on one running container, host process or in-process service. Its ports never change. */
export interface Control {
  readonly exec: Exec;
  /** The container's id on its engine. */
  id(): Promise<string>;
  /** Both outputs, as text. Of a long log it gives the last 8 MB. */
  logs(options?: { readonly tail?: number }): Promise<string>;
  /** Passes on what it has written and goes on writing, until it stops, is torn down or the signal aborts. */
  followLogs(
    onText: (text: string) => void,
    options?: { readonly tail?: number; readonly signal?: AbortSignal },
  ): Promise<void>;
  copyIn(file: FileSpec): Promise<void>;
  /** Copies a file or folder out, which then has the path `to`. */
  copyOut(paths: { readonly from: string; readonly to: Path }): Promise<void>;
  /** Freezes it. Connections stay open and get no answer. */
  pause(): Promise<void>;
  resume(): Promise<void>;
  stop(): Promise<void>;
  /** Resolves when it is ready again. */
  start(): Promise<void>;
  /** Resolves when it is ready again. */
  restart(): Promise<void>;
  /** Cuts a container off from all networks and from its published ports. */
  disconnect(): Promise<void>;
  reconnect(): Promise<void>;
}

/** A private copy of a service, shaped like its entry in the registry. */
export type Copy<Resolved> = Resolved &
  AsyncDisposable & { release(): Promise<void> } & ('reset' extends keyof Resolved
    ? unknown
    : {
        /** Puts it back to the state after `init`, with the same address and its clients connected. */
        reset(): Promise<void>;
      });

/** A service or a copy as it is seen through a proxy, whose network can be made bad. */
export type Link<Resolved> = Resolved &
  AsyncDisposable & {
    /** Adds so many milliseconds to each reply. */
    delay(milliseconds: number): void;
    /** Limits each direction of each connection. */
    throttle(bytesPerSecond: number): void;
    /** Connections stay open, and nothing passes. */
    stall(): void;
    /** Connections are reset, and new ones refused. */
    cut(): void;
    /** Ends every fault. What a stall held back then passes. */
    heal(): void;
    /** Closes the proxy and its connections. A teardown does that too. */
    close(): Promise<void>;
  };

/** Runs a graph of services. `All` is the union of their shapes. */
export interface Runner<All extends Shape = Shape> extends AsyncDisposable {
  /** Resolves when all is ready. A second call gives the same registry. On failure nothing is left. */
  setUp(options?: SetUpOptions): Promise<Registry<All> & AsyncDisposable>;
  /** Removes dependants first. It is safe twice, before `setUp` and during it. */
  tearDown(options?: TearDownOptions): Promise<void>;
  /** Sets up, calls the function, and tears down whatever happens. */
  use<A>(body: (registry: Registry<All>) => A | PromiseLike<A>, options?: SetUpOptions): Promise<A>;
  /** What would run, and in which order. It does no I/O. */
  plan(): Plan;
  /** Controls a running service, or the one of its containers that has this name. */
  control(service: ServiceKey<All>, container?: string): Control;
  /** Makes a private copy of a running service whose spec has `isolate`. */
  isolate<const Key extends ServiceKey<All>>(
    service: Key,
  ): Promise<Copy<ResolvedShape<ShapeFor<All, Key>>>>;
  /** Opens a proxy before the TCP ports of a running service. */
  proxy<const Key extends ServiceKey<All>>(
    service: Key,
  ): Promise<Link<ResolvedShape<ShapeFor<All, Key>>>>;
  /** Opens a proxy before a private copy. */
  proxy<Values extends { release(): Promise<void> }>(
    copy: Values,
  ): Promise<Link<Omit<Values, 'release' | 'reset' | typeof Symbol.asyncDispose>>>;
}
