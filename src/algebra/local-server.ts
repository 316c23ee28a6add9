// How a ready-made service runs on a server's own program on this machine, with no container.
import type { CheckDefinition } from './checks.js';
import type { ContainerSpec } from './container.js';
import type { Json } from './data.js';
import type { HookContext } from './hooks.js';
import type { Endpoint } from './ports.js';

/** A server's program, and how to get it. */
export interface ServerProgram {
  /** Such as `postgres`. It names the variable `SERVICEBOX_POSTGRES_BIN`. */
  readonly name: string;
  /** The names that its file may have. */
  readonly files: readonly string[];
  /** Finds the version in what it prints for `--version`, unless it is another server's program. */
  readonly version: RegExp;
  /** In place of `--version`. */
  readonly versionArgs?: readonly string[];
  /** What package managers call it. */
  readonly packages: {
    readonly apt?: string;
    readonly dnf?: string;
    readonly brew: string;
    /** Empty where conda-forge has no such server. */
    readonly conda: readonly string[];
  };
}

/** Where one server runs. */
export interface Site {
  /** The path of the server's program. */
  readonly program: string;
  /** A private folder. Its subfolder `data` is all that the cache saves. */
  readonly folder: string;
  readonly port: number;
  /** For a server with several ports: those after the first, by name. */
  readonly morePorts?: Readonly<Record<string, number>> | undefined;
  /** A password that no other user of the machine can know. */
  readonly secret: string;
  /** True until the server has been started on this data. */
  readonly isNew: boolean;
}

/** A program to run, with the files that it needs in the private folder. */
export interface Invocation {
  readonly command: readonly string[];
  readonly files?: Readonly<Record<string, string>>;
  readonly input?: string;
  /** True for a short program that is waited for, since a signal would make it leave something behind. */
  readonly mustFinish?: boolean;
  /** The command that shuts it down cleanly, for a system that has no signals. */
  readonly shutdown?: readonly string[] | undefined;
}

/** Something that a spec's image has, and that a server's program may lack. */
export interface Extra {
  /** Such as `the extension vector`. */
  readonly what: string;
  /** The package of conda-forge that brings it, if there is one. */
  readonly conda?: string;
  /** What else a user can do about it. */
  readonly advice: string;
  isIn(program: { readonly path: string; readonly version: string }): Promise<boolean>;
}

/** One service on a local program. */
export interface LocalServer {
  readonly program: ServerProgram;
  /** The major version that the spec's image asks for, if it does. */
  readonly major: number | undefined;
  /** The first major version that is safe to run with its settings, and what an older one allows. */
  readonly oldest?: { readonly major: number; readonly risk: string } | undefined;
  /** The names of the ports that it listens on, after its first. */
  readonly morePorts?: readonly string[];
  /** What a program needs for new data to equal the image's. Kept data opens without it. */
  readonly extras?: readonly Extra[] | undefined;
  /** How new data is made, beyond `settings`. A change misses the cache, and leaves kept data alone. */
  readonly recipe?: Json;
  /** All else that shapes its data. */
  readonly settings: Json;
  /** Those of its settings that its data is made with, and that cannot change later. */
  readonly madeWith?: Readonly<Record<string, string | undefined>>;
  /** `memory` is lost at a restart, and `port` ties the data to its port. Only `files` are cached. */
  readonly state: 'files' | 'memory' | 'port';
  readonly env: Readonly<Record<string, string>>;
  /** The signal on which it shuts down cleanly, without waiting for its clients. */
  readonly stopSignal: 'SIGINT' | 'SIGTERM';
  /** A file, below its folder, whose first line is a pid. It will not start while any process has that. */
  readonly pidFile?: string;
  /** Has a server whose state is in memory write that to its files. */
  readonly flush?: ((context: HookContext) => Promise<void>) | undefined;
  /** In place of the spec's. */
  readonly ready?: CheckDefinition;
  /** What makes its data folder. Absent for a server that starts on an empty one. */
  create?(site: Site): Promise<readonly Invocation[]>;
  /** The command that removes what a failed `create` has left outside its folder, if anything. */
  undoCreate?(site: Site): readonly string[] | undefined;
  start(site: Site): Invocation;
  /** What leads the server's own clients here, and not to a developer's own server: variables, and each one's first flags. */
  clients(site: Site): {
    readonly env?: Readonly<Record<string, string>>;
    readonly flags?: Readonly<Record<string, readonly string[]>>;
  };
  provides(endpoint: Endpoint, secret: string, all: Readonly<Record<string, Endpoint>>): object;
}

/** Gives the local form of a service's container, or the reasons why it needs a container. */
export type OnLocal = (container: ContainerSpec<never>) => LocalServer | readonly string[];
