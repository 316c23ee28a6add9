// What each place tells the command line of an app's servers.
import type { Node } from '../../../algebra/node.js';
import type { Protocol } from '../../../algebra/ports.js';
import type { View } from '../../../algebra/wiring.js';
import type { Connection, ContainerState, LogRequest } from '../../engines/engine.js';

/** Whose servers are wanted. What is left out may be anyone's. */
export interface Whose {
  readonly app: string | undefined;
  /** What `up` keeps for any other checkout is left out. */
  readonly checkout: string | undefined;
}

/** Something that has been removed. */
export interface Removed {
  readonly type: string;
  readonly name: string;
  readonly id: string;
}

/** What a removal did, with a sentence for each thing that it could not remove. */
export interface Removal {
  readonly removed: readonly Removed[];
  readonly problems: readonly string[];
}

/** What a server is doing, and where this machine reaches it. */
export interface Description {
  readonly status: ContainerState['status'];
  readonly exitCode: number | undefined;
  readonly ports: readonly {
    readonly host: string;
    readonly port: number;
    readonly containerPort: number;
    readonly protocol: Protocol;
  }[];
}

/** A command for this machine, with the changes to its variables. */
export interface HostCommand {
  readonly command: readonly string[];
  readonly env: Readonly<Record<string, string | undefined>>;
}

/** A container, or a local server. */
export interface Server {
  readonly service: string;
  readonly alias: string;
  readonly name: string;
  readonly id: string;
  /** Absent for one that belongs to a run under way. */
  readonly keptFor: 'up' | 'tests' | undefined;
  readonly isRunning: boolean;
  /** How a command gets to it. */
  readonly entrance:
    | { readonly connection: Connection; readonly id: string }
    | { onHost(command: readonly string[]): HostCommand };
  /** Resolves with nothing if it has gone meanwhile. */
  describe(): Promise<Description | undefined>;
  /** The values of its service. */
  view(node: Node): Promise<View>;
  logs(request: LogRequest, onText: (text: string) => void): Promise<void>;
  /** True for one that an earlier release started with its data in memory. `up` moves that to disk. */
  losesDataOnStop(node: Node | undefined): Promise<boolean>;
  /** `onlyHooks` suits one that is about to be removed with its data. */
  stop(
    node: Node | undefined,
    how: { readonly timeout: number | undefined; readonly onlyHooks: boolean },
  ): Promise<void>;
  /** Without `withData`, one that its data would go with stays, and this resolves with nothing. */
  remove(how: { readonly withData: boolean }): Promise<Removed | undefined>;
}

/** All that one place has. */
export interface Holdings {
  readonly servers: readonly Server[];
  /** Those for which anything of the app is kept. */
  readonly checkouts: readonly string[];
  /** Removes what servers that are gone have left: networks, and with `withData` volumes and records. */
  removeRest(what: {
    /** Default: all. */
    readonly services: readonly string[] | undefined;
    readonly withData: boolean;
    /** Leaves the volumes that a spec names, and takes only those that `up` has added. */
    readonly sparesNamedVolumes?: boolean;
    /** The names of the project's services, as far as they are known. */
    readonly known: readonly string[];
  }): Promise<Removal>;
}
