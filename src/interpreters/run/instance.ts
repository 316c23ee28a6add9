import type { ServiceboxError } from '../../algebra/errors.js';
import type { FileSpec } from '../../algebra/container.js';
import { invalid } from '../../algebra/errors.js';
import { existingServerOf, serverVariableOf } from '../../algebra/existing-server.js';
import type { Exec, ExecOptions, ExecResult, HookContext } from '../../algebra/hooks.js';
import type { Node } from '../../algebra/node.js';
import { PLACE, placeOf } from '../../algebra/place.js';
import { callStrictly } from '../../algebra/strict.js';
import { argumentProblems } from '../../algebra/validation/arguments.js';
import type { View } from '../../algebra/wiring.js';
import type { Registry } from '../../registry/registry.js';
import type { Attachment, Connection, Exit, LogRequest } from '../engines/engine.js';
import { execOnHost } from '../system/processes/programs.js';
import { type Guard, noGuard } from '../system/processes/guard.js';
import type { Fingerprint } from '../../algebra/diff.js';
import { admitService } from './fence.js';
import type { Logger } from '../system/log.js';

/** What another process needs in order to control a container. */
export interface ContainerHandle {
  readonly id: string;
  readonly networks: readonly Attachment[];
}

/** One container, host process or in-process service. What a kind cannot do is left out. */
export interface Unit {
  readonly alias: string;
  readonly container?: ContainerHandle & { connection(): Promise<Connection> };
  exec(command: readonly string[], options: ExecOptions): Promise<ExecResult>;
  logs?(request: LogRequest, onText: (text: string) => void): Promise<void>;
  /** Resolves when it has stopped. */
  wait?(signal: AbortSignal): Promise<Exit>;
  /** A text that is another after each start. */
  startMark?(): Promise<string | undefined>;
  /** For a program: `ended` if it did so by itself, and `stopped` if it was told to. */
  state?(): 'running' | 'paused' | 'stopped' | 'ended';
  /** For a host process: has its framework forget what it has cached, since the data has gone back. */
  noteReset?(): void;
  /** Returns false if it was running already. */
  start?(): Promise<boolean>;
  stop?(): Promise<void>;
  pause?(): Promise<void>;
  resume?(): Promise<void>;
  disconnect?(): Promise<void>;
  reconnect?(): Promise<void>;
  copyIn?(file: FileSpec): Promise<void>;
  copyOut?(from: string, to: string): Promise<void>;
}

/** What a runner compares with its own spec before it attaches to a service. */
export interface Shared {
  readonly fields: Fingerprint;
  readonly images: readonly { readonly id: string; readonly spec: string }[];
  readonly host: string;
  readonly code: CodeOrigin | undefined;
}

/** Where a function of a spec comes from. */
export interface Origin {
  /** The user's file that first put it into a spec, where the stack shows one. */
  readonly file: string | undefined;
  /** Tells it from the other functions that this copy of the library has met. */
  readonly serial: number;
}

/** Where the code comes from that no key describes. Serials count only within one `library`. */
export interface CodeOrigin extends Origin {
  readonly library: string;
}

/** Where the process that owns a service listens on loopback. The token keeps other users of the machine out. */
export interface OwnerContact {
  readonly port: number;
  readonly token: string;
}

/** Where another instance gets a service's files from: the cache, or a path that its driver can read. */
export type Seed = { readonly cacheDir: string | undefined } | { readonly path: string };

/** A service that has started. */
export interface Instance {
  readonly node: Node;
  /** As seen from the host. */
  readonly view: View;
  /** In the order of its containers. */
  readonly units: readonly Unit[];
  /** True when the result of `init` is there already. */
  readonly initialised: boolean;
  /** True when it starts with the cached steps of `init`, so that only the others are run. */
  readonly hasCachedSteps?: boolean | undefined;
  /** True for a one-off container, which is only made, and for a service that only workers run. */
  isUnstarted?: boolean;
  /** True when a restart loses the result of `init`. */
  readonly losesInit: boolean;
  /** Ends the programs that the service's hooks start on this machine, if this process dies. */
  readonly guard?: Guard;
  readonly log?: Logger;
  /** When its containers were made, in milliseconds since 1970, if an earlier run kept them. */
  readonly keptSince?: number;
  /** Tells a local server's data from that of one which replaces it. */
  readonly dataId?: string;
  /** Its files after `init`, for a service whose copies are servers. */
  seed?: Seed | undefined;
  /** Stops it, and makes its files the seed. If it cannot, it starts again and resolves with the reason. */
  readonly saveSeed?: ((then: { startsAgain: boolean }) => Promise<string | undefined>) | undefined;
  /** For a worker's own database or server: the instance that all share. */
  original?: Instance | undefined;
  /** Applies the migrations that a kept service lacks. To be called once it is ready. */
  catchUp?: () => Promise<void>;
  /** What other processes compare before they attach to it. Present in a run that is shared. */
  shared?: Shared | undefined;
  /** Present for a service without a container, in a run that is shared. */
  owner?: OwnerContact | undefined;
  /** Why `isolate.prepare` failed, if it did. Only someone who asks for a copy is told. */
  templateFailure?: Error | undefined;
}

/** The services of a run that is up. */
export interface RunningServices {
  readonly registry: Registry;
  readonly instances: ReadonlyMap<string, Instance>;
}

/** Starts one kind of service. */
export interface Driver {
  /** Does what needs no running dependency. */
  prepare(): Promise<void>;
  start(): Promise<Instance>;
  /** Says whether a failure was a lost race for a port, and if so gets ready for another `start`. */
  retry?(failure: ServiceboxError): Promise<boolean>;
}

/** The `exec` that users get for a unit. */
export const execIn =
  ({ node, guard = noGuard }: Instance, unit: Unit, signal?: AbortSignal): Exec =>
  async (command, options = {}) => {
    const problems = argumentProblems.exec(command, options);
    if (problems.length > 0) throw invalid(problems, node.name);
    // On this machine, a database's own client would reach whichever server is its default.
    if (existingServerOf(node) && !options.onHost) {
      const problem = `Service "${node.name}": with ${serverVariableOf(node.name)} set, it has no container for exec. Use a driver, or onHost: true.`;
      throw invalid([problem], node.name);
    }
    const words = command.map(String);
    const all = { ...options, signal: options.signal ?? signal };
    return options.onHost ? execOnHost(words, { ...all, guard }) : unit.exec(words, all);
  };

/** Calls a `ready`, `init` or `isolate` function with its context. */
export function callHook<A>(
  hook: (context: HookContext) => A,
  instance: Instance,
  signal: AbortSignal,
): A {
  admitService(instance);
  const exec = execIn(instance, instance.units[0]!, signal);
  const place = { [PLACE]: placeOf(instance.node.definition) };
  return callStrictly(hook, { ...instance.view.resolved, exec, signal, ...place }, ['ports']);
}
