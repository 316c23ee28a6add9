import type { Command, Env } from './container.js';
import type { Endpoints, PortNumbers } from './ports.js';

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

/** What `ready`, `init` and `isolate` get, beside the provided values. All is seen from the host. */
export interface HookContext<Ports = PortNumbers> {
  readonly ports: Endpoints<Ports>;
  /** Runs in the service's first container, or on the host for a service without one. */
  readonly exec: Exec;
  /** Aborted when the work is cut off or no longer needed. */
  readonly signal: AbortSignal;
}
