import type { Check } from './checks.js';
import type { Path } from './container.js';
import type { HookContext } from './hook-context.js';
import type { Endpoints, PortNumbers, Viewpoint } from './ports.js';

export type { Exec, ExecOptions, ExecResult, HookContext } from './hook-context.js';

/** What `provides` gets. */
export interface ProvidesContext<Ports = PortNumbers> {
  readonly ports: Endpoints<Ports>;
  readonly viewpoint: Viewpoint;
}

/** A check, or a function that passes when it neither throws nor returns `false`. */
export type Ready<Ports, Provided> =
  | Check<keyof Ports & string, HookContext<Ports> & Provided, Ports>
  | ((context: HookContext<Ports> & Provided) => unknown);

/** What tells one instance of a host process from the others. */
export interface OwnPlace {
  /** 0 for the instance that all share, and from 1 for those of workers. It stays when a worker is restarted. */
  readonly worker: number;
  /** An empty folder that goes with the instance. */
  readonly tmpDir: string;
}

/** What `start` of an in-process service may return: the function that stops it. */
export type Stop = (() => unknown) | void;

/** Work that is done once, after the service is ready and before any dependant starts. */
export interface Init<Context = HookContext> {
  readonly run: (context: Context) => unknown;
  /** Strings, and files or folders, that change when the result of `run` is out of date. */
  readonly key?: readonly (string | { readonly path: Path })[];
  /**
   * Says that `run` works only on the server that its argument names, and may be called again for a
   * second one. The cache then fills beside the tests, and not before them. Default: `false`.
   */
  readonly repeatable?: boolean;
  /** In milliseconds. Default: 10 minutes. */
  readonly timeout?: number;
}

/**
 * Makes, resets and drops the private copies of one process. Calls for different copies may overlap.
 * After a restart of the service, a new isolator gets the calls for the copies that survived it.
 */
export interface Isolator<Provided = object> {
  /**
   * Makes a copy, and returns the provided values that differ for it. The id is unique, starts
   * with a letter, and has at most 32 lower-case letters, digits and underscores.
   */
  create(id: string, signal: AbortSignal): Partial<Provided> | Promise<Partial<Provided>>;
  drop(id: string, copy: Provided): unknown;
  /**
   * Puts a copy back to its newest checkpoint, or without one to the state after `init`. Its values
   * stay the same, and its clients stay connected.
   */
  reset?(id: string, copy: Provided, signal: AbortSignal): unknown;
  /** Makes the copy's present state the one that `reset` returns to. Checkpoints nest. */
  checkpoint?(id: string, copy: Provided, signal: AbortSignal): unknown;
  /** Forgets the newest checkpoint, and then does what `reset` does. */
  dropCheckpoint?(id: string, copy: Provided, signal: AbortSignal): unknown;
  close?(): unknown;
}

/** How to give a test a private copy of a service. */
export interface Isolation<Context = HookContext, Provided = object> {
  /**
   * Called after `init` and before any dependant: the moment to take a template. Its failure fails
   * `box.isolate`, and not `setUp`. A test-runner plugin calls it again before its first copy, if a
   * dependant or a global set-up may have written to the service.
   */
  readonly prepare?: (context: Context) => unknown;
  /**
   * Called by each process before its first copy: the place to open a connection. `warn` writes one
   * line to the runner's log, under the service's name.
   */
  readonly open: (
    context: Context,
    warn: (message: string) => void,
  ) => Isolator<Provided> | Promise<Isolator<Provided>>;
  /** Makes the next copy while the current one is in use, or two if tests wait for it. Default: `false`. */
  readonly ahead?: boolean;
  /** For each of these calls, in milliseconds. Default: 60 seconds. */
  readonly timeout?: number;
}
