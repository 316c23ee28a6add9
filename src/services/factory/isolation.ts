import {
  ANY_SERVER,
  type IsolationWithServers,
  noDatabases,
  type ServerCopies,
} from '../../algebra/server-copies.js';
import type { Isolation } from '../../index.js';
import * as is from './option-rules.js';

/** How a server that is a copy is reset as a whole. `prepare` runs on the shared one, after `init`. */
export interface WholeServer<Context, Provided, State = unknown> extends Omit<
  ServerCopies<Context, Provided, State>,
  'isRequired'
> {
  prepare(context: Context): Promise<void>;
}

/** The kinds of copy that a server has. */
export interface Copyable<Context, Provided> {
  /** For copies that are databases. */
  readonly isolate?: Isolation<Context, Provided> | undefined;
  readonly whole?: WholeServer<Context, Provided> | undefined;
}

/** A value of the option `isolate`. */
export type Choice = boolean | 'database' | 'server' | undefined;

/** The rule for that option. */
export const choiceRule = is.must("true, false, 'database' or 'server'", (value) =>
  [true, false, 'database', 'server'].includes(value as string),
);

/** A spec's `isolate`. A server that can be filled through its own client is the plugins' default. */
export function isolationFor<Context, Provided>(
  { isolate, whole }: Copyable<Context, Provided>,
  choice: Choice,
): IsolationWithServers<Context, Provided> | undefined {
  if (choice === false) return undefined;
  if (choice === 'server' && !whole) return ANY_SERVER as IsolationWithServers<Context, Provided>;
  if (choice === 'server' && whole)
    return { open: noDatabases, prepare: whole.prepare, servers: { ...whole, isRequired: true } };
  if (choice === 'database' || !isolate || !whole?.read) return isolate;
  return { ...isolate, prepare: whole.prepare, servers: { ...whole, isRequired: false } };
}
