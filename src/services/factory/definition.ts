// The one description of a server, which its factory, Compose, provided servers, the local engine and `init` read.
import type { OnLocal, ServerProgram } from '../../algebra/local-server.js';
import type { Tuning } from '../../algebra/tuning.js';
import type { ServerProtocol } from '../../fence/protocols.js';
import type { Check, Command, Endpoint, HookContext, Init } from '../../index.js';
import type { ServerKind } from '../existing/server.js';
import { type Migrations, withMigrations } from '../migrations/migrations.js';
import type { DatabaseValues, Migrator } from '../migrations/migrator.js';
import type { ImportedContainer } from './container-settings.js';
import type { Copyable } from './isolation.js';
import type { Server } from './ready-made.js';

/** Where a server keeps its data in its vendor's image. */
export interface DataPlaces {
  readonly folders: readonly string[];
  /** Where those folders hold other things too: the paths below them that are data. */
  readonly subfolders?: RegExp;
  /** The variables that name another folder. */
  readonly variables?: readonly string[];
  /** The flags that do. */
  readonly flags: RegExp;
  /** The names of what it leaves in a folder that holds its data. */
  readonly files: RegExp;
}

/** What a server with given settings offers, wherever it runs. `port` is the spec's name for its port. */
export interface Offer<Values> extends Copyable<HookContext<unknown> & Values, Values> {
  /** `memory` if a copy of the container's files may miss what `init` did. */
  readonly state: 'files' | 'memory';
  ready<Port extends string>(port: Port): Check<Port>[];
  provides(endpoint: Pick<Endpoint, 'host' | 'port'>, secret: string): Values;
  readonly tuning?: Tuning | undefined;
  /** `usualImage` is that of a spec that names none, and so asks for no version. */
  local(port: string, usualImage?: string): OnLocal;
  /** Absent for a server without migrations. One without `files` takes only commands. */
  readonly migrator?: Migrator<Values & DatabaseValues>;
}

/** What a container of the vendor's image says of its server. */
export interface InContainer<Settings> {
  readonly settings: Settings;
  readonly port: number;
  /** The command that copies need, in place of the container's. */
  readonly command?: Command | undefined;
}

/** One kind of server. */
export interface ServerDefinition<Settings = unknown, Values = object> {
  /** That of its function in `servicebox/services`. */
  readonly name: string;
  readonly protocol: ServerProtocol;
  /** Matches the repositories whose images start through the vendor's script, and so read its variables. */
  readonly images: RegExp;
  /** The npm packages of its clients. */
  readonly clients: readonly string[];
  readonly program: ServerProgram;
  readonly dataPlaces: DataPlaces;
  /** How to use one that is already there. */
  readonly provided: ServerKind<Values>;
  /** Throws `INVALID_SPEC` if the container does not tell how to log in. */
  readContainer(container: ImportedContainer): InContainer<Settings>;
  offer(settings: Settings): Offer<Values>;
}

type AnyInit = Init<unknown>;

/** The part of a recipe's server that follows from its definition. */
export function serverFrom<Settings, Values, Port extends string>(
  definition: ServerDefinition<Settings, Values>,
  settings: Settings,
  port: Port,
  migrations?: Migrations | readonly Migrations[],
): Server<Record<Port, number>, Values> {
  const { state, ready, provides, tuning, local, migrator, isolate, whole } =
    definition.offer(settings);
  return {
    state,
    tuning,
    isolate,
    whole,
    data: definition.dataPlaces.folders,
    ready: ready(port),
    provides: (ports, _inContainer, secret) => provides(ports[port], secret),
    local: (usualImage) => local(port, usualImage),
    existing: { kind: definition.provided },
    init:
      migrations &&
      migrator &&
      // A definition has a migrator only where its values name a database.
      ((init) => withMigrations(migrations, migrator, init as AnyInit) as AnyInit),
  };
}
