import type { Check } from './checks.js';
import type { Command, Env, Path } from './container.js';
import type { Endpoints, PortNumbers, Viewpoint } from './ports.js';

/** Options of `exec`. */
export interface ExecOptions {
  readonly env?: Env;
  readonly user?: string;
  readonly workingDir?: string;
  /** Written to the command's standard input. */
  readonly input?: string | Uint8Array;
  /** Runs it on this machine, and not where the service runs. It ends with this process. */
  readonly onHost?: boolean;
  /** Stops waiting for the command. */
  readonly signal?: AbortSignal;
}

/** How a command ended. */
export interface ExecResult {
  readonly exitCode: number;
  readonly stdout: string;
  readonly stderr: string;
  /** `stdout` as it was written. `exec` always gives it, as a property that is not enumerable. */
  readonly stdoutBytes?: Uint8Array;
  /** `stderr` as it was written, in the same way. */
  readonly stderrBytes?: Uint8Array;
}

/** Runs a command where the service runs. An exit code other than 0 is a result, not an error. */
export type Exec = (command: Command, options?: ExecOptions) => Promise<ExecResult>;

/** What `provides` gets. */
export interface ProvidesContext<Ports = PortNumbers> {
  readonly ports: Endpoints<Ports>;
  readonly viewpoint: Viewpoint;
}

/** What `ready`, `init` and `isolate` get, beside the provided values. All is seen from the host. */
export interface HookContext<Ports = PortNumbers> {
  readonly ports: Endpoints<Ports>;
  /** Runs in the service's first container, or on the host for a service without one. */
  readonly exec: Exec;
  /** Aborted when the work is cut off or no longer needed. */
  readonly signal: AbortSignal;
}

/** A check, or a function that passes when it neither throws nor returns `false`. */
export type Ready<Ports, Provided> =
  | Check<keyof Ports & string, HookContext<Ports> & Provided, Ports>
  | ((context: HookContext<Ports> & Provided) => unknown);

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
   * Called once, after `init` and before any dependant: the moment to take a template. Its failure
   * fails `box.isolate`, and not `setUp`.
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
