import type { Env } from '../../algebra/container.js';
import type { Spec } from '../../algebra/spec.js';
import type { Graph } from '../../algebra/graph.js';
import type { Node } from '../../algebra/node.js';
import type { View } from '../../algebra/wiring.js';
import type { PortRange, PortRegistry } from '../../registry/port-registry.js';
import type {
  Connection,
  ContainerRequest,
  Engine,
  HostAccess,
  LocalImage,
} from '../engines/engine.js';
import type { Lazy } from '../system/lazy.js';
import type { Logger } from '../system/log.js';
import type { Guard } from '../system/processes/guard.js';
import type { Background } from './background.js';
import type { Fenced, RunFence } from './fence.js';
import type { Instance, Seed } from './instance.js';
import type { Progress, ProgressEvent } from './progress.js';
import type { UndoLog } from './undo-log.js';

/** A job whose container a set-up makes, and does not start. */
export interface OneOff {
  readonly job: string;
  change(request: ContainerRequest, connection: Connection): ContainerRequest;
  onCreated(connection: Connection, id: string): void;
}

/** How a branch starts a service: from a seed, without its `init`, or from nothing. */
export type Start = Seed | 'no init' | 'nothing';

/** A run that gives one worker its own instances of some of another run's services. */
export interface Branch {
  /** The other run's instances. */
  readonly shared: ReadonlyMap<string, Instance>;
  /** The worker's databases, each as an instance of its service. */
  readonly databases: ReadonlyMap<string, Instance>;
  readonly starts: ReadonlyMap<string, Start>;
  /** The number of its worker, from 1. One that only starts shared services late has 0. */
  readonly worker: number;
  /** Is called for each of those before its dependants start. */
  onReady(instance: Instance): Promise<void>;
  /** Whether its servers are to stay after it, since one holds a failed test's database. */
  isSpared(): boolean;
}

/** How the test-runner hooks and the CLI vary a runner. */
export interface Variation {
  /** `false` ignores a run that this process inherited. */
  readonly attach?: boolean;
  /** `true` says that the run will be handed to other processes. */
  readonly shares?: boolean;
  /** `true` leaves it to the caller to tear down after a signal. */
  readonly ownsSignals?: boolean;
  /** Under `up`, the checkout to which the kept services belong. They then hold a developer's data. */
  readonly checkout?: string;
  /** The services whose data `up` is to delete. */
  readonly renewed?: readonly string[];
  /** The runner's own `env` and services, where only some of those are started. */
  readonly whole?: { readonly services: readonly Spec[]; readonly env?: (services: never) => Env };
  /** Default: `'children'`. */
  readonly fenced?: Fenced;
  readonly oneOff?: OneOff;
  readonly branch?: Branch;
  /** `true` says that only the workers of a test run use the services, each through its own copies. */
  readonly lends?: boolean;
  /** What may write to the shared services before their copies are made. */
  readonly lateWrites?: 'global set-up' | 'set-up project' | undefined;
  readonly observe?: (event: ProgressEvent) => void;
}

/** The builds of a run's host processes. Its branches share them. */
export interface Builds {
  readonly begun: Map<string, Promise<void>>;
  /** Each lets another run build in a folder, once this run is over. */
  readonly releases: (() => void)[];
}

/** A runner's options, with the defaults filled in. */
export interface Settings extends Variation {
  readonly app: string;
  readonly engine: Engine;
  readonly portRange: PortRange | undefined;
  readonly reuse: boolean;
  readonly cache: boolean;
  /** The absolute path of the cache folder, if there is one. */
  readonly cacheDir: string | undefined;
  readonly log: Logger;
  readonly shutdownHooks: boolean;
  readonly keepOnFailure: boolean;
  readonly explainFailures: boolean;
  readonly imagePrefix: string | undefined;
  readonly fence: RunFence;
  /** The services that get no shared instance, unless their copies need its files. */
  readonly idle: ReadonlySet<string>;
  readonly builds: Builds;
  /** The runner's `env` for these values. Any other service gets an address that leads nowhere. */
  envFor(started: Readonly<Record<string, object>>): Record<string, string | undefined>;
}

/** What the services of one `setUp` share. */
export interface Run extends Settings {
  readonly id: string;
  readonly graph: Graph;
  /** Aborts when the set-up fails, is cancelled or is over. */
  readonly signal: AbortSignal;
  readonly guard: Guard;
  readonly undoLog: UndoLog;
  readonly ports: PortRegistry;
  readonly background: Background;
  /** The services that have started so far. */
  readonly instances: Map<string, Instance>;
  /** How containers see each service that one of them depends on. */
  readonly viewsFromContainers: Map<string, Promise<View>>;
  /** To be called in order when every service is ready, before the set-up counts as done. */
  readonly commits: (() => Promise<void>)[];
  /** Connects on first use, so that a graph without containers needs no engine. */
  readonly connection: Lazy<Promise<Connection>>;
  /** The connection through which to make something. A run that only adopts needs no watchdog. */
  guardedConnection(): Promise<Connection>;
  hostAccess(): Promise<HostAccess>;
  /** Pulls or builds the images of a service's containers. */
  obtainImages(node: Node): Promise<LocalImage[]>;
  /** The secret that a service has unless a kept state is adopted: that of its cached state, or a random one. */
  newSecret(node: Node): Promise<string>;
  /** Resolves when what dead runs of this app left behind is gone. */
  swept(): Promise<unknown>;
  progress(service: string): Progress;
}
