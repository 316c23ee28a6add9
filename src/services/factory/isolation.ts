import {
  ANY_SERVER,
  type IsolationWithServers,
  noDatabases,
  type ServerCopies,
} from '../../algebra/server-copies.js';
import type { Isolation } from '../../index.js';
import type { ContentCopies } from '../contents/contents.js';
import * as is from './option-rules.js';

/** How a server that is a copy is reset as a whole. `prepare` runs on the shared one, after `init`. */
export interface WholeServer<Context, Provided, State = unknown> extends Omit<
  ServerCopies<Context, Provided, State>,
  'isRequired'
> {
  prepare(context: Context): Promise<void>;
  /** For one whose copies start from its files: whether the plugins take a server by default. */
  readonly isPreferred?: boolean;
}

/** The kinds of copy that a server has. */
export interface Copyable<Context, Provided> {
  /** For copies that are databases. */
  readonly isolate?: Isolation<Context, Provided> | undefined;
  readonly whole?: WholeServer<Context, Provided> | undefined;
  /** In place of both, for a server without databases. */
  readonly contents?: ContentCopies<Context, Provided> | undefined;
}

/** A value of the option `isolate`. */
export type Choice = boolean | 'database' | 'server' | undefined;

/** The rule for that option. */
export const choiceRule = is.must("true, false, 'database' or 'server'", (value) =>
  [true, false, 'database', 'server'].includes(value as string),
);

/** A spec's `isolate`. The plugins take a server that is preferred, or that its own client can fill. */
export function isolationFor<Context, Provided>(
  { isolate, whole, contents }: Copyable<Context, Provided>,
  choice: Choice,
): IsolationWithServers<Context, Provided> | false | undefined {
  if (choice === false) return false;
  if (contents) {
    // `box.isolate` may come after writes to the shared server, so such a copy reads nothing from it.
    const servers =
      choice === 'server'
        ? { open: contents.open, takesCalls: contents.takesCalls, isRequired: true }
        : { ...contents, isRequired: false, isOnlyKind: true };
    return { open: noDatabases, servers };
  }
  if (choice === 'server' && !whole) return ANY_SERVER as IsolationWithServers<Context, Provided>;
  if (whole === undefined) return isolate;
  const { prepare, isPreferred } = whole;
  const asServer = { open: noDatabases, prepare, servers: { ...whole, isRequired: true } };
  if (choice === 'server') return asServer;
  if (isolate === undefined) return undefined;
  if (choice === 'database') return { ...isolate, asServer };
  if (whole.read) return { ...isolate, prepare, servers: { ...whole, isRequired: false } };
  return { ...isolate, asServer, prefersServer: isPreferred };
}
