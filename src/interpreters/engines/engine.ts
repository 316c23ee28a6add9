import type { Build, ContainerSettings, FileSpec } from '../../algebra/container.js';
import type { Json } from '../../algebra/data.js';
import type { ExecOptions, ExecResult } from '../../algebra/hooks.js';
import type { Protocol } from '../../algebra/ports.js';
import type { Logger } from '../system/log.js';
import type { SnapshotRequest, StateToRestore } from './saved-state.js';

/** Where containers run: `dockerEngine()` or `memoryEngine()`. Making one does no I/O. */
export interface Engine {
  readonly kind: 'docker' | 'memory';
  /** @internal Rejects with `ENGINE_UNAVAILABLE`, and all that was tried. */
  connect(context: { readonly signal?: AbortSignal; readonly log: Logger }): Promise<Connection>;
}

export type Labels = Readonly<Record<string, string>>;

/** What a run must know about an engine. */
export interface EngineInfo {
  /** Such as `Docker 26.1.5 at unix:///var/run/docker.sock`, without secrets. */
  readonly description: string;
  /** The address at which this process reaches published ports. */
  readonly host: string;
  /** The address to publish on, unless a port names its own. */
  readonly bind: string;
  /** True when published ports open in this network namespace, so that they can be probed first. */
  readonly sharesPorts: boolean;
  /** False when the engine is known not to see this machine's files. */
  readonly sharesFiles: boolean;
  /** What another process needs to reach the same engine. The memory engine has none. */
  readonly handle: Json | undefined;
}

export interface ImageInfo {
  readonly id: string;
  /** Such as `linux/amd64`. */
  readonly platform: string;
  /** Its `VOLUME` paths. */
  readonly volumes: readonly string[];
  readonly labels: Labels;
}

/** Something on an engine. */
export interface Resource {
  readonly type: 'container' | 'network' | 'volume' | 'image';
  /** A volume's id is its name. */
  readonly id: string;
  /** A container's has no leading slash. An image's is our tag, or empty. */
  readonly name: string;
  readonly labels: Labels;
  /** Milliseconds since 1970. */
  readonly created: number;
  readonly running?: boolean;
}

export interface PortBinding {
  readonly containerPort: number;
  readonly protocol: Protocol;
  readonly hostPort: number;
  readonly bind: string;
}

export type MountRequest =
  | {
      readonly type: 'bind';
      readonly from: string;
      readonly to: string;
      readonly readOnly: boolean;
    }
  /** Without a name, the volume is anonymous and goes with the container. */
  | {
      readonly type: 'volume';
      readonly name?: string;
      readonly to: string;
      readonly readOnly: boolean;
      /** A new volume otherwise starts with the image's files at that path. */
      readonly empty?: boolean;
    }
  | { readonly type: 'tmpfs'; readonly to: string; readonly size?: number; readonly mode?: number };

/** A network's name on the engine, and a container's host names there. */
export interface Attachment {
  readonly network: string;
  readonly aliases: readonly string[];
}

/** A container with nothing left to resolve. */
export interface ContainerRequest {
  readonly name: string;
  /** A reference that is present on the engine, or an image's id. */
  readonly image: string;
  /** They win over any in `settings`. */
  readonly labels: Labels;
  readonly env: Readonly<Record<string, string>>;
  readonly command: readonly string[] | undefined;
  readonly entrypoint: readonly string[] | undefined;
  readonly ports: readonly PortBinding[];
  readonly mounts: readonly MountRequest[];
  /** With none, it is on the engine's default network. */
  readonly networks: readonly Attachment[];
  readonly settings: ContainerSettings;
  /** What `copyIn` will bring before the start, so that a read-only root can get room for it. */
  readonly files?: readonly FileSpec[];
  /** A snapshot will be taken, so what is on a tmpfs must outlast the stop. */
  readonly forSnapshot?: boolean;
  /** State to have in place before the entrypoint runs. `true` says that the image is a snapshot. */
  readonly restore?: boolean | StateToRestore;
}

export interface Exit {
  readonly exitCode: number;
  readonly outOfMemory: boolean;
}

export interface ContainerState {
  readonly status: 'created' | 'running' | 'paused' | 'exited';
  /** Differs for each start. */
  readonly startedAt: string;
  /** Present when it has exited. */
  readonly exit?: Exit;
  /** The host ports that it publishes. */
  readonly ports: readonly PortBinding[];
  /** The names of the networks that it has joined. */
  readonly networks: readonly string[];
  /** Present when it has a health check. */
  readonly health?: {
    readonly status: 'starting' | 'healthy' | 'unhealthy';
    /** Of the last check. */
    readonly output: string;
    /** Milliseconds that the engine may take to decide: start period + interval × (retries + 1). */
    readonly patience: number;
  };
}

export interface LogRequest {
  /** Goes on until the container stops or the signal aborts. */
  readonly follow?: boolean;
  /** Only so many lines from the end. */
  readonly tail?: number;
  /** Only what it wrote since it last started. */
  readonly sinceStart?: boolean;
  readonly signal?: AbortSignal;
}

/** How containers reach a port that listens on this machine's loopback. */
export interface HostAccess {
  readonly host: string;
  /** To be added to the `extraHosts` of each container that uses `host`. */
  readonly extraHosts: Readonly<Record<string, string>>;
  /** Returns the port for containers to dial, the same one where possible. Lasts until `close`. */
  expose(port: number, protocol: Protocol): Promise<number>;
}

/** Options of a pull or a build, which have no deadline while they make progress. */
export interface Transfer {
  readonly platform: string | undefined;
  readonly signal: AbortSignal;
  readonly onProgress: (text: string) => void;
}

/**
 * A connected engine. Every call ends in bounded time, except those that take a signal and wait for
 * a container. A call rejects with a `ServiceboxError`, or with the signal's reason.
 * An idle connection, and a pending `wait`, never keep the process alive.
 */
export interface Connection {
  readonly info: EngineInfo;

  /** Where the engine keeps several variants of an image, `platform` picks one. */
  inspectImage(reference: string, platform?: string): Promise<ImageInfo | undefined>;
  /** Rejects with `IMAGE_UNAVAILABLE`. */
  pull(reference: string, transfer: Transfer): Promise<void>;
  /** Returns a reference. Skips an unchanged build. Rejects with `BUILD_FAILED`. */
  build(build: Build, labels: Labels, transfer: Transfer): Promise<string>;
  /** Keeps a stopped container as an image that is whole or absent. Or says why it cannot be exact. */
  snapshot(id: string, request: SnapshotRequest): Promise<string | undefined>;

  /** Returns its id. */
  createNetwork(name: string, labels: Labels): Promise<string>;
  /** Returns the labels that the volume has, which are another's if it was there already. */
  createVolume(name: string, labels: Labels): Promise<Labels>;
  /** Returns its id. It cannot be aborted, since the engine would go on regardless. */
  create(request: ContainerRequest): Promise<string>;
  /** Lists what has all these labels, unless it merely inherited ours. An empty value matches any. */
  list(type: Resource['type'], labels: Labels): Promise<Resource[]>;
  /**
   * Kills a container and takes its anonymous volumes too. Resolves once it is gone, by anyone's hand.
   * An image that has a user's tag stays, and loses only ours.
   */
  remove(type: Resource['type'], id: string): Promise<void>;

  /** Rejects with `PORT_UNAVAILABLE` when a host port is taken. Starting a running one is no error. */
  start(id: string): Promise<void>;
  /** Sends the stop signal, and SIGKILL after the timeout. Stopping a stopped one is no error. */
  stop(id: string, timeout: number): Promise<void>;
  pause(id: string): Promise<void>;
  resume(id: string): Promise<void>;
  rename(id: string, name: string): Promise<void>;
  /** Cuts it off from all its networks, and so from its published ports. */
  disconnect(id: string): Promise<void>;
  /** Joins these networks too, or with none the engine's default one. Its ports are as before. */
  reconnect(id: string, networks: readonly Attachment[]): Promise<void>;

  /** Resolves when a started container is not running, at once if it has stopped already. */
  wait(id: string, signal: AbortSignal): Promise<Exit>;
  /** `checkHealth` makes an engine that does not schedule health checks by itself run one if due. */
  inspect(id: string, options?: { checkHealth?: boolean }): Promise<ContainerState | undefined>;
  /** What listens inside, where the engine's machine shows it. The search may stop at `wanted`. */
  listeners(id: string, wanted: number): Promise<Listeners | undefined>;
  /** Streams both outputs as text, without holding them. */
  logs(id: string, request: LogRequest, onText: (text: string) => void): Promise<void>;
  exec(id: string, command: readonly string[], options: ExecOptions): Promise<ExecResult>;
  /** Makes missing parent folders, and leaves those that exist as they are. */
  copyIn(id: string, files: readonly FileSpec[]): Promise<void>;
  /** Copies a file or folder, which then has the path `to`. */
  copyOut(id: string, from: string, to: string): Promise<void>;

  /** Rejects with `ENGINE_ERROR` where containers cannot reach this machine. */
  hostAccess(): Promise<HostAccess>;
  /** On an engine that runs nothing: stands in for every built-in ready check of a container. */
  readonly simulateProbe?: (id: string) => Promise<void>;
  /** Ends every request, relay and socket. */
  close(): Promise<void>;
}

/** The TCP ports that listen in a container: those that others can reach, and those that they cannot. */
export interface Listeners {
  readonly open: readonly number[];
  readonly loopback: readonly number[];
}
