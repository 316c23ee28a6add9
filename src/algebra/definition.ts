import type { CheckDefinition } from './checks.js';
import type { Command, ContainerSpec, Env, Path, Wired, Wiring } from './container.js';
import type { ExistingServer } from './server-access.js';
import type { HookContext, Init, Isolation, ProvidesContext } from './hooks.js';
import type { Stop } from './kinds.js';
import type { LocalServer } from './local-server.js';
import type { HostPortSpec, PortNumbers } from './ports.js';
import type { Kind, Spec } from './spec.js';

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

interface Common {
  readonly servicebox: 1;
  readonly name: string;
  readonly dependsOn?: readonly Definition[];
  readonly waitFor?: Readonly<Record<string, 'ready' | 'started' | undefined>>;
  readonly dependencyVariables?: boolean;
  readonly optional?: boolean;
  readonly replicas?: number;
  readonly provides?: (context: ProvidesContext, secret: string) => unknown;
  readonly ready?: CheckDefinition | ((context: HookContext) => unknown);
  readonly init?: Init;
  readonly isolate?: Isolation;
  readonly speaks?: Speaks;
}

/** A spec as interpreters read it: its fields, without the types that were inferred from them. */
export type Definition = Common &
  (
    | {
        readonly kind: 'service';
        readonly containers: readonly ContainerDefinition[];
        readonly state?: 'files' | 'memory';
        /** Only ready-made services have it. It gives the server at a URL, or the URL's problems. */
        readonly onServer?: (url: string) => ExistingServer | readonly string[];
        readonly onDisk?: OnDisk;
      }
    | { readonly kind: 'job'; readonly container: ContainerDefinition; readonly timeout?: number }
    | {
        readonly kind: 'hostProcess';
        readonly ports?: readonly HostPortSpec[];
        readonly command: Wired<Command, unknown, PortNumbers>;
        readonly env?: Wired<Env, unknown, PortNumbers>;
        readonly workingDir?: Path;
        readonly stopTimeout?: number;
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

/** The kind that a plan shows and a fingerprint stores. Both have always had only the kinds of specs. */
export const publicKindOf = ({ kind }: Definition): Kind =>
  kind === 'existingServer' ? 'inProcess' : kind === 'localServer' ? 'hostProcess' : kind;

/** The containers of any kind of service. */
export function containersOf(definition: Definition): readonly ContainerDefinition[] {
  if (definition.kind === 'service') return definition.containers;
  return definition.kind === 'job' ? [definition.container] : [];
}
