import { type Difference, type Inspection, isolatorOf } from '../../contracts/servers.js';
import type { Isolator } from '../../index.js';

/** Saves and restores all that one server holds. A state is kept by the caller. */
export interface ServerStates<State> {
  /** Makes sure of the state after `init`, and gives it. */
  first(signal: AbortSignal): Promise<State>;
  /** `depth` counts the checkpoints that there are. */
  save(newest: State, depth: number, signal: AbortSignal): Promise<State>;
  /** `dropped` is the checkpoint that the server leaves for good, if it does. */
  restore(target: State, depth: number, signal: AbortSignal, dropped?: State): Promise<unknown>;
  /** `newest` is the state of the last checkpoint. */
  inspect?(newest: State, depth: number): Inspection;
  close(): void;
}

/** The name of a table, with that of its database unless that is the service's own. */
export const nameIn = (database: string, own: string, table: string): string =>
  database === own ? table : `${database}.${table}`;

/** Names the tables of some differences in that way. */
export const namedIn = (
  database: string,
  own: string,
  found: readonly Difference[],
): Difference[] => found.map((each) => ({ ...each, table: nameIn(database, own, each.table) }));

/** An isolator whose one copy is the server itself. */
export function wholeServerIsolator<Provided, State>(
  states: ServerStates<State>,
): Isolator<Provided> {
  let first: State;
  return isolatorOf<Provided, State>({
    async create(_id, signal) {
      first = await states.first(signal);
      return {};
    },
    drop() {},
    reset: (_id, _copy, signal, saved) =>
      states.restore(saved.at(-1) ?? first, saved.length, signal),
    checkpoint: (_id, _copy, signal, saved) =>
      states.save(saved.at(-1) ?? first, saved.length, signal),
    dropCheckpoint: (_id, _copy, signal, saved, dropped) =>
      states.restore(saved.at(-1) ?? first, saved.length, signal, dropped),
    inspect:
      states.inspect &&
      ((_id, _copy, saved) => states.inspect!(saved.at(-1) ?? first, saved.length)),
    close: states.close,
  });
}
