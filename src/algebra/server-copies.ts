// Copies that are servers of their own. None of this is public: a spec only says `isolate: 'server'`.
import { failure } from './errors.js';
import type { HookContext, Isolation, Isolator } from './hooks.js';

/** How a service's copies are whole servers. */
export interface ServerCopies<Context = HookContext, Provided = object, State = unknown> {
  /** False where only the plugins take a server, and only if they can. */
  readonly isRequired: boolean;
  /**
   * Reads the state after `init` from the shared server, for a server whose copies start empty. Without
   * this they start from its files. `undefined`: the state was not stored, so each copy runs `init`.
   */
  read?(context: Context): Promise<State | undefined>;
  /** Gives an isolator whose only copy is this server, with that state. Without it, there is no reset. */
  open?(context: Context, warn: (message: string) => void, state?: State): Isolator<Provided>;
}

type Isolated = { readonly isolate?: Isolation | undefined };

/** It travels on `open`, since a runner of an earlier release refuses a field that it does not know. */
const SERVER_COPIES = Symbol.for('servicebox.server-copies.1');

function needsNewerRunner(): never {
  throw failure('INVALID_SPEC', "isolate: 'server' needs a later runner() of servicebox.");
}

/** An isolation whose copies are servers: always, or else beside those that its `open` makes. */
export function withServerCopies<Context, Provided, State>(
  { open = needsNewerRunner, ...rest }: Partial<Isolation<Context, Provided>>,
  copies: ServerCopies<Context, Provided, State>,
): Isolation<Context, Provided> {
  const carrier: typeof open = (context, warn) => open(context, warn);
  return { ...rest, open: Object.assign(carrier, { [SERVER_COPIES]: copies }) };
}

/** What `isolate: 'server'` stands for, where a service has no way to reset one. */
export const ANY_SERVER: Isolation = withServerCopies({}, { isRequired: true });

/** How a service's copies are whole servers, if they can be. */
export const serverCopiesOf = ({ isolate }: Isolated): ServerCopies | undefined =>
  (isolate?.open as { [SERVER_COPIES]?: ServerCopies } | undefined)?.[SERVER_COPIES];

/** True for a service whose copies start from the files of the shared one. */
export function isCopiedByFiles(definition: Isolated): boolean {
  const copies = serverCopiesOf(definition);
  return copies?.isRequired === true && copies.read === undefined;
}
