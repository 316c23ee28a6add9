import type { ContainerSpec, HookContext, Init, Deps, Spec, TakesOptions } from '../../index.js';
import type { Migrations } from '../migrations/migrations.js';
import type { Replacing } from './replaces.js';
import { must } from './option-rules.js';

type PortSpec = NonNullable<ContainerSpec['ports']>[string];

/** Ports by name, as in a container. */
export type PortSpecs = Readonly<Record<string, PortSpec>>;

/** A service's own ports together with those that the user adds. */
export type AllPorts<Own, Added> = {
  readonly [Name in keyof Own | keyof Added]: Name extends keyof Own
    ? Own[Name]
    : Added[Name & keyof Added] extends { port: infer Port }
      ? Port
      : Added[Name & keyof Added];
} & {};

/** The shapes of some specs and of all that they depend on. */
export type Upstream<S extends Spec> = NonNullable<S['~types']>['own' | 'upstream'];

type Container<Dependency extends Spec, Ports> = ContainerSpec<Ports, Deps<Dependency>>;

/** The options that every ready-made service takes. */
export interface ServiceOptions<Name, Dependency extends Spec, Added, Own, Provided> {
  /** Default: the name of the function. */
  readonly name?: Name;
  /** Another version, or an image that starts as the vendor's does. */
  readonly image?: ContainerSpec['image'];
  readonly dependsOn?: readonly Dependency[];
  /** More ports, or one of its own with a fixed `host` port. */
  readonly ports?: Added;
  /** Called once when the server is ready, before any dependant starts. */
  readonly init?: NoInfer<Init<HookContext<AllPorts<Own, Added>> & Provided>>;
  /** Added to its own variables. */
  readonly env?: NoInfer<Container<Dependency, AllPorts<Own, Added>>['env']>;
  /** Added after its own files. */
  readonly files?: NoInfer<Container<Dependency, AllPorts<Own, Added>>['files']>;
  readonly mounts?: ContainerSpec['mounts'];
  /** Any other field of the container, such as `platform` or `limits`. */
  readonly container?: Omit<ContainerSpec, Managed>;
  /** How long the server may take to get ready, in milliseconds. */
  readonly readyTimeout?: number;
  /**
   * What a private copy is: a `database` on the shared server, or a `server` of its own. `false` makes
   * none. Default: a database where the service has them. The plugins take a server for most services that
   * can be reset as a whole.
   */
  readonly isolate?: boolean | 'database' | 'server';
}

/** The fields of the container that have an option of their own. */
export const MANAGED = ['image', 'ports', 'env', 'command', 'files', 'mounts'] as const;
type Managed = (typeof MANAGED)[number];

/** A function that makes the spec of a ready-made service. */
export type Factory<Default extends string, Own, Provided, Options> = <
  const Name extends string = Default,
  Dependency extends Spec = never,
  const Added extends PortSpecs = Record<never, never>,
>(
  options?: ServiceOptions<Name, Dependency, Added, Own, Provided> & Options,
) => NoInfer<
  Spec<Name, AllPorts<Own, Added>, Provided, Upstream<Dependency>> &
    TakesOptions<Options & Pick<ServiceOptions<Name, Dependency, Added, Own, Provided>, Changeable>>
>;

/** The options of every ready-made service that `configure` takes, beside those of any spec. */
type Changeable = 'init' | 'files' | 'mounts' | 'readyTimeout' | 'isolate';

/** For a server that takes flags. */
export interface Flags {
  /** Added after the server's own flags. */
  readonly args?: readonly (string | number)[];
}

/** For a server that stores data. */
export interface Durable {
  /** Keeps data on disk and syncs it, so that it survives a restart. Default: `false`. */
  readonly durable?: boolean;
}

/** For a server that asks for a login only when it is given a password. */
export interface OptionalLogin {
  /** Default: `test`. It needs `password`. */
  readonly user?: string;
  /** Default: none, and no login. */
  readonly password?: string;
}

/** The options of a SQL server. */
export interface SqlOptions extends Flags, Durable, Replacing {
  /** Default: `test`. */
  readonly user?: string;
  /** Default: a random one, which `url` and `password` give. */
  readonly password?: string;
  /** Default: `test`. */
  readonly database?: string;
  /** One step, or several in order. They run before `init`. */
  readonly migrations?: Migrations | readonly Migrations[];
  /** With `'continue'`, a reset takes no sequence or counter back, so ids never repeat. Default: `'reset'`. */
  readonly sequences?: 'reset' | 'continue';
}

/** What a reset does with sequences and counters. */
export type Sequences = NonNullable<SqlOptions['sequences']>;

/** The rule for that option. */
export const sequencesRule = must(
  "'reset' or 'continue'",
  (value) => value === 'reset' || value === 'continue',
);
