import type { CheckDefinition } from './checks.js';
import type { Command, ContainerSpec, Env, Path, Wired, Wiring } from './container.js';
import type { ExistingServer } from './server-access.js';
import type { HookContext, ProvidesContext, Stop } from './hooks.js';
import type { InitWithParts } from './init-parts.js';
import type { LocalServer, OnLocal } from './local-server.js';
import type { HostPortSpec, PortNumbers } from './ports.js';
import type { IsolationWithServers } from './server-copies.js';
import type { Spec } from './spec.js';
import type { CloseLoopback, Tuning } from './tuning.js';

/** A container as interpreters read it. */
export type ContainerDefinition = ContainerSpec<Readonly<Record<string, unknown>>>;

/** What a ready-made server tells the fence. Its first port is the one that clients use. */
export interface Speaks {
  readonly protocol: 'postgres' | 'mysql' | 'redis' | 'mongo' | 'amqp';
  /** The addresses whose connections it takes. */
  readonly replaces?: readonly { readonly host: string; readonly port: number }[] | undefined;
  /** The variables that clients of those addresses need, each with the provided value that it gets. */
  readonly variables?: Readonly<Record<string, string>> | undefined;
}

/** How a ready-made service keeps its data on disk. */
export interface OnDisk {
  /** The same service, writing its data as it would in production. */
  durable(): Spec;
  /** Where its data lies. */
  readonly folders: readonly string[];
  /** The variables that shape its data when that is made, and cannot change it later. */
  readonly variables: readonly string[];
  /** True when, as the spec is written, its files do not hold all of its data. */
  readonly isInMemory: boolean;
  /** Has such a server write all its data to its files. */
  readonly flush?: ((context: HookContext) => Promise<void>) | undefined;
}

/** The version of the fields below, and of `init.parts` and `isolate.servers`. None is public. */
export const READY_MADE_FORMAT = 2;

/** What a ready-made service has beyond a spec of a user's own. */
export interface ReadyMadeFields {
  readonly readyMade?: number;
  readonly speaks?: Speaks | undefined;
  readonly tuning?: Tuning | undefined;
  readonly closeLoopback?: CloseLoopback | undefined;
  readonly onLocal?: OnLocal | undefined;
  /** Gives the server at a URL, or the URL's problems. */
  readonly onServer?: ((url: string) => ExistingServer | readonly string[]) | undefined;
  readonly onDisk?: OnDisk;
  /** The same service with some of its options changed, for `configure`. */
  readonly withOptions?: (changes: Readonly<Record<string, unknown>>) => Spec;
}

interface Common extends ReadyMadeFields {
  readonly servicebox: 1;
  readonly name: string;
  readonly dependsOn?: readonly Definition[];
  readonly waitFor?: Readonly<Record<string, 'ready' | 'started' | undefined>>;
  readonly dependencyVariables?: boolean;
  readonly optional?: boolean;
  readonly replicas?: number;
  readonly provides?: (context: ProvidesContext, secret: string) => unknown;
  readonly ready?: CheckDefinition | ((context: HookContext) => unknown);
  readonly init?: InitWithParts;
  readonly isolate?: IsolationWithServers;
  /** Says that the spec has `isolate: false`. */
  readonly isShared?: boolean;
}

/** A spec as interpreters read it: its fields, without the types that were inferred from them. */
export type Definition = Common &
  (
    | {
        readonly kind: 'service';
        readonly containers: readonly ContainerDefinition[];
        readonly state?: 'files' | 'memory';
      }
    | { readonly kind: 'job'; readonly container: ContainerDefinition; readonly timeout?: number }
    | {
        readonly kind: 'hostProcess';
        readonly ports?: readonly HostPortSpec[];
        readonly command: Wired<Command, unknown, PortNumbers>;
        readonly env?: Wired<Env, unknown, PortNumbers>;
        readonly workingDir?: Path;
        readonly stopTimeout?: number;
        readonly build?: Command;
        readonly reset?: 'restart' | ((context: HookContext) => unknown);
      }
    | {
        readonly kind: 'inProcess';
        readonly ports?: readonly HostPortSpec[];
        readonly start: (wiring: Wiring & { signal: AbortSignal }) => Stop | Promise<Stop>;
        readonly timeout?: number;
      }
    /** No spec has this kind. The runner gives it to a service whose variable names a server. */
    | { readonly kind: 'existingServer'; readonly server: ExistingServer }
    /** Nor this, which the local engine gives to a service in place of its container. */
    | { readonly kind: 'localServer'; readonly server: LocalServer }
  );

/** The fields of a spec. They have these types only once they are validated. */
export const definitionOf = (spec: Spec): Definition => spec as Definition;

/** The containers of any kind of service. */
export function containersOf(definition: Definition): readonly ContainerDefinition[] {
  if (definition.kind === 'service') return definition.containers;
  return definition.kind === 'job' ? [definition.container] : [];
}

/** The fields that a service keeps when it leaves its container for another place. */
export function fieldsForAnyPlace(definition: Definition): Common {
  const { servicebox, name, dependsOn, waitFor, init, readyMade } = definition;
  return { servicebox, name, dependsOn, waitFor, init, readyMade };
}
