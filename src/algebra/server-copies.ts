// Copies that are servers of their own. None of this is public: a spec only says `isolate: 'server'`.
import { failure } from './errors.js';
import type { HookContext, Isolation, Isolator } from './hooks.js';

/** How a service's copies are whole servers. */
export interface ServerCopies<Context = HookContext, Provided = object, State = unknown> {
  /** False where only the plugins take a server, and only if they can. */
  readonly isRequired: boolean;
  /** True where there are no databases to fall back on. A service that cannot run twice is then shared. */
  readonly isOnlyKind?: boolean;
  /** True where tests call it, as through `inbox`. `open` must then leave the server as it is. */
  readonly takesCalls?: boolean | undefined;
  /**
   * Reads the state after `init` from the shared server, for a server whose copies start empty. Without
   * this they start from its files. `undefined`: the state was not stored, so each copy runs `init`.
   */
  read?(context: Context): Promise<State | undefined>;
  /** Gives an isolator whose only copy is this server, with that state. Without it, there is no reset. */
  open?(context: Context, warn: (message: string) => void, state?: State): Isolator<Provided>;
}

/** An isolation whose copies can be servers: always, or else beside those that its `open` makes. */
export type IsolationWithServers<Context = HookContext, Provided = object> = Isolation<
  Context,
  Provided
> & {
  readonly servers?: ServerCopies<Context, Provided>;
  /** For copies that are databases: what `isolate: 'server'` would give, which needs another `prepare`. */
  readonly asServer?: IsolationWithServers<Context, Provided>;
  /** Whether the plugins take that, where they can. */
  readonly prefersServer?: boolean | undefined;
};

/** The `open` of a service whose copies are always servers. Nothing calls it. */
export function noDatabases(): never {
  throw failure('INVALID_SPEC', "With isolate: 'server', a copy is no database.");
}

/** What `isolate: 'server'` stands for, where a service has no way to reset one. */
export const ANY_SERVER: IsolationWithServers = {
  open: noDatabases,
  servers: { isRequired: true },
};

/** True for a service whose copies start from the files of the shared one. */
export const isCopiedByFiles = ({
  isolate,
}: {
  isolate?: IsolationWithServers | undefined;
}): boolean => isolate?.servers?.isRequired === true && isolate.servers.read === undefined;
