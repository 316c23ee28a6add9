import type { FileSpec, NetworkOptions, VolumeOptions } from '../../algebra/container.js';
import type { Json } from '../../algebra/data.js';
import type { ContainerDefinition } from '../../algebra/definition.js';
import type { ExecOptions, ExecResult } from '../../algebra/hooks.js';
import type { Protocol } from '../../algebra/ports.js';
import type { Logger } from '../system/log.js';
import type * as Wanted from './requests.js';
import type { Labels, Resource } from './requests.js';
import type { SnapshotRequest } from './saved-state.js';

export type * from './requests.js';

/** Where containers run, such as `dockerEngine()` or `memoryEngine()`. Making one does no I/O. */
export interface Engine {
  readonly kind: 'docker' | 'kubernetes' | 'memory' | 'local';
  /** @internal Rejects with `ENGINE_UNAVAILABLE`, and all that was tried. */
  connect(context: ConnectContext): Promise<Connection>;
}

/** Who connects to an engine. */
export interface ConnectContext {
  readonly signal?: AbortSignal;
  readonly log: Logger;
  /** Present when the connection belongs to a `setUp`, and lasts until its teardown. */
  readonly run?: {
    readonly id: string;
    readonly app: string;
    readonly reuse: boolean;
    /** True when a container of the run publishes a UDP port. */
    readonly udp?: boolean;
    /** Goes around the create of something that the engine needs for itself, so that a crash cannot leave it. */
    readonly creating?: <A>(name: string, create: () => Promise<A>) => Promise<A>;
  };
}

/** What a run must know about an engine. */
export interface EngineInfo {
  /** Such as `Docker 26.1.5 at unix:///var/run/docker.sock`, without secrets. */
  readonly description: string;
  /** The address at which this process reaches published ports, unless `hostOf` says otherwise. */
  readonly host: string;
  /** The address to publish on, unless a port names its own. */
  readonly bind: string;
  /** True when published ports open in this network namespace, so that they can be probed first. */
  readonly sharesPorts: boolean;
  /** False when the engine is known not to see this machine's files. */
  readonly sharesFiles: boolean;
  /** True when this process forwards the published ports, so that they close with the connection. */
  readonly forwardsPorts?: boolean;
  /** True when a server may see a client of its published port come from its own loopback. */
  readonly entersByLoopback?: boolean;
  /** What the watchdog needs to reach the same engine. The memory engine has none. */
  readonly handle: Json | undefined;
  /** The same object for all connections to one memory engine, to which the cache ties its records. */
  readonly simulation?: object;
}

/** What an engine can do. A call that needs one of these is never made without it. */
export interface Capabilities {
  readonly build: boolean;
  readonly bindMounts: boolean;
  readonly snapshot: boolean;
  readonly pause: boolean;
  readonly disconnect: boolean;
  /** False when a container has only its image's files and its volumes after each start. */
  readonly keepFiles: boolean;
  /** False when containers can never reach a service that runs on this machine. */
  readonly reachHost: boolean;
  /** Whether it follows a container's `restart`. */
  readonly restart?: boolean;
  /** Whether it follows the `links` of an attachment. */
  readonly link?: boolean;
  /** Whether it follows a container's `shares`. */
  readonly share?: boolean;
  /** Whether it has networks and volumes that exist already, or that are made with options. */
  readonly customResources?: boolean;
  /** False when no program runs, so that nothing answers at a container's ports. */
  readonly serve: boolean;
}

/** For work that has no deadline while it makes progress, such as a pull or a build. */
export interface Transfer {
  readonly platform?: string | undefined;
  readonly signal: AbortSignal;
  readonly onProgress: (text: string) => void;
}

/** How containers reach a port that listens on this machine's loopback. */
export interface HostAccess {
  readonly host: string;
  /** To be added to the `extraHosts` of each container that uses `host`. */
  readonly extraHosts: Readonly<Record<string, string>>;
  /** Returns the port for containers to dial, the same one where possible. Lasts until `close`. */
  expose(port: number, protocol: Protocol): Promise<number>;
}

/** What to join to a program in a container. */
export interface TerminalRequest extends Omit<ExecOptions, 'input'> {
  readonly command?: readonly string[];
  /** Whether the program has a terminal, which merges its outputs. */
  readonly tty: boolean;
  readonly input: AsyncIterable<Uint8Array> | undefined;
  /** No more output is read until the result has resolved. */
  write(bytes: Uint8Array, to: 'stdout' | 'stderr'): Promise<void>;
}

/** A program whose streams are joined. */
export interface Terminal {
  /** Resolves at the end of its output, for a command with its exit code. */
  readonly ended: Promise<number | undefined>;
  resize(columns: number, rows: number): Promise<void>;
}

/** Names that only one process can hold. `list` shows each as a resource with its labels. */
export interface Claims {
  /** Takes a name if it is free, in one step. Returns the labels of whoever then holds it. */
  take(name: string, labels: Labels): Promise<Labels>;
  /** Frees a name if it still has these labels. */
  drop(name: string, labels: Labels): Promise<void>;
  /** The command with which a person frees a name. */
  howToDrop(name: string): string;
}

/** Reads and writes notes. */
export interface Notes {
  /** Resolves with nothing where the note holds no JSON. */
  read(note: Wanted.Note): Promise<unknown>;
  /** Makes or replaces a note, and returns its id. After a failure it has the old content or the new. */
  write(note: Wanted.Note, content: object): Promise<string>;
}

/**
 * A connected engine. It is told what is wanted, and decides how. Every call ends in bounded time,
 * except those that take a signal. A call rejects with a `ServiceboxError`, or with the signal's
 * reason. An idle connection, and a pending `wait`, never keep the process alive.
 */
export interface Connection {
  readonly info: EngineInfo;
  readonly can: Capabilities;
  /** Lists what else of a container's spec cannot be done here, each with its field and the way round. */
  refusals?(container: ContainerDefinition): string[];
  /** The lock for reuse is made of these. */
  readonly claims: Claims;
  readonly notes: Notes;

  /** Gets an image ready. Rejects with `IMAGE_UNAVAILABLE` or `BUILD_FAILED`. A build needs `can.build`. */
  image(request: Wanted.ImageRequest, transfer: Transfer): Promise<Wanted.LocalImage>;
  /** Describes an image that is ready already. Of several variants, `platform` picks one. */
  inspectImage(reference: string, platform?: string): Promise<Wanted.ImageInfo | undefined>;
  /** Keeps a stopped container as an image, or says why that cannot be exact. Needs `can.snapshot`. */
  snapshot(id: string, request: SnapshotRequest): Promise<string | undefined>;
  /**
   * Copies folders of a container into these empty volumes, and then calls `commit`. One that is running
   * is frozen first, and goes on only after a failure.
   */
  moveOut?(
    id: string,
    volumes: readonly Wanted.VolumeAt[],
    labels: Labels,
    commit: () => Promise<void>,
  ): Promise<void>;

  /** Makes a place in which containers find each other by their aliases. Returns its id. */
  createNetwork(name: string, labels: Labels, options?: NetworkOptions): Promise<string>;
  /** Makes storage that containers mount by its name. Returns its id. */
  createVolume(name: string, labels: Labels, options?: VolumeOptions): Promise<string>;
  /** Whether anyone has made a network or a volume of this name. Needs `can.customResources`. */
  has?(type: 'network' | 'volume', name: string): Promise<boolean>;
  /**
   * Does all for a container that needs none of its dependencies to run, and returns its id. It
   * cannot be aborted, since the engine would go on regardless.
   */
  create(request: Wanted.ContainerRequest): Promise<string>;
  /** Gives a container a short text that later processes see. Labels cannot change, but this can. */
  setMark(container: { id: string; name: string }, mark: string): Promise<void>;
  /** Lists what has all these labels, unless it merely inherited ours. An empty value matches any. */
  list(type: Resource['type'], labels: Labels): Promise<Resource[]>;
  /**
   * Removes something with all that the engine made for it alone. Resolves once it is gone, by
   * anyone's hand. An image that has a user's tag stays, and loses only ours.
   */
  remove(type: Resource['type'], id: string): Promise<void>;

  /**
   * Resolves when a container has its files and its program has begun, at once if it is running.
   * Rejects with `PORT_UNAVAILABLE` when a host port is taken. Its circumstance says which.
   */
  start(id: string, transfer?: Transfer): Promise<void>;
  /** Sends the stop signal, and SIGKILL after the timeout. Stopping a stopped one is no error. */
  stop(id: string, timeout: number): Promise<void>;
  /** Freezes a container. Needs `can.pause`. */
  pause(id: string): Promise<void>;
  /** Undoes `pause`. */
  resume(id: string): Promise<void>;
  /** Cuts a container off from its networks and its published ports. Needs `can.disconnect`. */
  disconnect(id: string): Promise<void>;
  /** Joins these networks too, or with none the engine's default one. Its ports are as before. */
  reconnect(id: string, networks: readonly Wanted.Attachment[]): Promise<void>;

  /** The host of the published ports of the container with this name, where each has its own. */
  hostOf?(name: string): string;
  /** Opens the published ports of a running container that an earlier run kept. Rejects as `start` does. */
  reopenPorts?(id: string): Promise<void>;
  /** Rejects with `ENGINE_ERROR` where containers cannot reach this machine. */
  hostAccess(): Promise<HostAccess>;

  /** Resolves when a started container is not running, at once if it has stopped already. */
  wait(id: string, signal: AbortSignal): Promise<Wanted.Exit>;
  /** `checkHealth` makes an engine that does not schedule health checks by itself run one if due. */
  inspect(
    id: string,
    options?: { checkHealth?: boolean },
  ): Promise<Wanted.ContainerState | undefined>;
  /** Makes one attempt of a built-in ready check. Rejects with the reason when it is not ready. */
  probe(id: string, attempt: () => Promise<void>): Promise<void>;
  /** What listens inside, where the engine can tell. The search may stop at `wanted`. */
  listeners(id: string, wanted: number): Promise<Wanted.Listeners | undefined>;
  /** The command with which a person gets a shell in a container. */
  howToEnter?(id: string): string;
  /** What the engine has to say about a container, to be quoted when it fails. */
  events?(id: string): Promise<string>;
  /** Streams both outputs as text, without holding them. */
  logs(id: string, request: Wanted.LogRequest, onText: (text: string) => void): Promise<void>;
  /** Runs a command in a running container. An exit code other than 0 is a result. */
  exec(id: string, command: readonly string[], options: ExecOptions): Promise<ExecResult>;
  /**
   * Joins streams to a new command in a running container, or else to the program of a container
   * that is about to start. Resolves once they are joined.
   */
  terminal?(id: string, request: TerminalRequest): Promise<Terminal>;
  /** Makes missing parent folders, and leaves those that exist as they are. */
  copyIn(id: string, files: readonly FileSpec[]): Promise<void>;
  /** Copies a file or folder, which then has the path `to`. */
  copyOut(id: string, from: string, to: string): Promise<void>;

  /** Ends every request, forward and socket. */
  close(): Promise<void>;
}
