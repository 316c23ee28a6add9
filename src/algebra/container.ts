import { frozenCopy, type JsonObject } from './data.js';
import type { Endpoints, NumbersOf, PortNumbers, PortSpec } from './ports.js';

/** A path on this machine: absolute, relative to the working directory, or a `file:` URL. */
export type Path = string | URL;

/** A number of bytes, or one with a unit such as `'512m'`. */
export type Size = number | `${number}${'k' | 'm' | 'g'}`;

/** A program and its arguments. No shell reads it. */
export type Command = readonly (string | number)[];

/** Environment variables. One that is `undefined` is left out. */
export type Env = Readonly<Record<string, string | number | boolean | undefined>>;

/** What is known about a service's surroundings before it starts. */
export interface Wiring<Deps = unknown, Ports = PortNumbers> {
  /** Each direct dependency, as seen from here. */
  readonly deps: Deps;
  /** Its own endpoints, as seen from the host. */
  readonly published: Endpoints<Ports>;
  /** The host name by which containers reach it. */
  readonly alias: string;
}

/** A value, or a pure function that makes it from the wiring. */
export type Wired<Value, Deps, Ports> = Value | ((wiring: Wiring<Deps, Ports>) => Value);

/** How to build an image. */
export interface Build {
  /** The folder sent to the engine. It may be left out with `inline`. */
  readonly context?: Path;
  /** Relative to `context`. Default: `Dockerfile`. */
  readonly dockerfile?: string;
  /** The text of a Dockerfile. */
  readonly inline?: string;
  readonly args?: Env;
  readonly target?: string;
  /** The network of `RUN` steps, such as `host`. */
  readonly network?: string;
  /** Addresses by host name, for `RUN` steps. */
  readonly extraHosts?: Readonly<Record<string, string>>;
  /** More folders or images, by the name that `FROM` or `--from` gives them. */
  readonly contexts?: Readonly<Record<string, { readonly path: Path } | { readonly image: Image }>>;
  /** What `RUN --mount=type=secret` reads, by id. No image holds them. */
  readonly secrets?: Readonly<
    Record<string, { readonly from: Path } | { readonly content: string }>
  >;
}

/** An image reference, or an image to build. With `prefer`, it is built only where that one cannot be had. */
export type Image = string | { readonly build: Build; readonly prefer?: string };

/** How the engine makes a named volume. */
export interface VolumeOptions {
  readonly driver?: string;
  readonly driverOptions?: Readonly<Record<string, string>>;
}

/** A named volume in a container. It is private to the run, unless it is `existing`. */
export interface VolumeMount extends VolumeOptions {
  readonly volume: string;
  readonly to: string;
  readonly readOnly?: boolean;
  /** The engine has a volume of this name already. It is used, and never removed. */
  readonly existing?: boolean;
  /** A new volume otherwise starts with the image's files at that path. */
  readonly empty?: boolean;
  /** Mounts only this folder of the volume. */
  readonly subpath?: string;
}

/** How the engine makes a network. */
export interface NetworkOptions extends VolumeOptions {
  /** Cuts it off from the outside, and so from published ports. */
  readonly internal?: boolean;
  readonly ipv6?: boolean;
  /** In CIDR notation. Two runs cannot have the same subnet at once. */
  readonly subnets?: readonly {
    readonly subnet: string;
    readonly gateway?: string;
    readonly range?: string;
  }[];
}

/** A container's place on a network. The network is private to the run, unless it is `existing`. */
export interface NetworkSpec extends NetworkOptions {
  readonly aliases?: readonly string[];
  /** Fixed IPv4 and IPv6 addresses, within its `subnets`. */
  readonly addresses?: readonly string[];
  /** The engine has a network of this name already. It is used, and never removed. */
  readonly existing?: boolean;
}

/** What a container shares with those of its dependencies, each named by its service. */
export interface Shares {
  readonly network?: string;
  readonly pid?: string;
  readonly ipc?: string;
  readonly volumes?: readonly { readonly of: string; readonly readOnly?: boolean }[];
}

/** A command that runs inside a container at a moment of its life. */
export interface ContainerHook {
  readonly command: Command;
  readonly env?: Env;
  readonly user?: string;
  readonly workingDir?: string;
}

/** A folder or file of the engine's machine, a folder in memory, or a named volume. */
export type Mount =
  | { readonly from: Path; readonly to: string; readonly readOnly?: boolean }
  | { readonly tmpfs: string; readonly size?: Size; readonly mode?: number }
  | VolumeMount;

/** Text or bytes, or a file or folder of this machine, to copy into a container. */
export type FileSpec = {
  readonly to: string;
  readonly mode?: number;
  readonly uid?: number;
  readonly gid?: number;
} & ({ readonly content: string | Uint8Array } | { readonly from: Path });

/** A health check that the engine runs. Times are in milliseconds. */
export interface Healthcheck {
  /** Default: the image's own. */
  readonly command?: Command;
  readonly interval?: number;
  readonly timeout?: number;
  readonly startPeriod?: number;
  readonly retries?: number;
}

/** The fields of a container that the engine takes as they are. */
export interface ContainerSettings {
  readonly user?: string;
  readonly workingDir?: string;
  readonly hostname?: string;
  readonly labels?: Readonly<Record<string, string>>;
  /** Such as `linux/amd64`. */
  readonly platform?: string;
  /** `false` turns the image's own off. */
  readonly healthcheck?: Healthcheck | false;
  readonly capAdd?: readonly string[];
  readonly capDrop?: readonly string[];
  readonly privileged?: boolean;
  readonly limits?: { readonly memory?: Size; readonly cpus?: number; readonly pids?: number };
  readonly shmSize?: Size;
  /** Addresses by host name. */
  readonly extraHosts?: Readonly<Record<string, string>>;
  readonly stopSignal?: string;
  /** Milliseconds from the stop signal to SIGKILL, in `stop` and `restart`. Default: 10 seconds. */
  readonly stopTimeout?: number;
  /** Has the engine start it again when it exits, with `on-failure` at most so many `times`. */
  readonly restart?: { readonly when: 'always' | 'on-failure'; readonly times?: number };
  /** Merged into the body of the Engine API's request to create the container. */
  readonly createOptions?: JsonObject;
}

/** One container. `Ports` is the type of its `ports`, `Deps` what its functions need. */
export interface ContainerSpec<Ports = unknown, Deps = unknown> extends ContainerSettings {
  readonly image: Image;
  /** Its host name beside its siblings. */
  readonly name?: string;
  readonly ports?: Ports & Readonly<Record<string, PortSpec>>;
  readonly env?: Wired<Env, Deps, NumbersOf<Ports>>;
  readonly command?: Wired<Command, Deps, NumbersOf<Ports>>;
  readonly entrypoint?: Command;
  readonly mounts?: readonly Mount[];
  /** Copied in before the container starts, so they work on a remote engine. */
  readonly files?: Wired<readonly FileSpec[], Deps, NumbersOf<Ports>>;
  /** When to pull the image. Default: `missing`. */
  readonly pull?: 'missing' | 'always' | 'never';
  /** Networks by name, for containers that must meet without depending on each other. */
  readonly networks?: Readonly<Record<string, NetworkSpec>>;
  /** More host names, on each of its networks. Among replicas, one that ends in `-1` is numbered. */
  readonly aliases?: readonly string[];
  readonly shares?: Shares;
  /** Run in order after each start, before the ready check. */
  readonly postStart?: readonly ContainerHook[];
  /** Run in order before it is stopped or torn down. */
  readonly preStop?: readonly ContainerHook[];
}

/**
 * Defines a container on its own, with its types, for use in several services.
 *
 * @example
 * ```ts
 * import { container, service } from 'servicebox';
 *
 * const nginx = container({ image: 'nginx:1.29', ports: { http: 80 } });
 * const site = service({ name: 'site', containers: [nginx] });
 * ```
 */
export function container<const Ports = unknown, Deps = unknown>(
  spec: ContainerSpec<Ports, Deps>,
): NoInfer<ContainerSpec<Ports, Deps>> {
  return frozenCopy(spec);
}

/** The number of bytes that a size stands for. */
export function bytesOf(size: Size): number {
  if (typeof size === 'number') return size;
  return Math.round(parseFloat(size) * 1024 ** ('kmg'.indexOf(size.slice(-1)) + 1));
}

/** The default of a container's `stopTimeout`. */
export const STOP_TIMEOUT = 10_000;
