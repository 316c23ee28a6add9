import type { Isolator } from '../../index.js';
import { isolatorOf } from '../../internal.js';

/** Saves and restores all that one server holds. A state is kept by the caller. */
export interface ServerStates<State> {
  /** Makes sure of the state after `init`, and gives it. */
  first(signal: AbortSignal): Promise<State>;
  /** `depth` counts the checkpoints that there are. */
  save(newest: State, depth: number, signal: AbortSignal): Promise<State>;
  /** `dropped` is the checkpoint that the server leaves for good, if it does. */
  restore(target: State, depth: number, signal: AbortSignal, dropped?: State): Promise<unknown>;
  close(): void;
}

/** An isolator whose one copy is the server itself. */
export function wholeServerIsolator<Provided, State>(
  states: ServerStates<State>,
): Isolator<Provided> {
  let first: State;
  return isolatorOf<Provided, State>({
    create: async (_id, signal) => ((first = await states.first(signal)), {}),
    drop() {},
    reset: (_id, _copy, signal, saved) =>
      states.restore(saved.at(-1) ?? first, saved.length, signal),
    checkpoint: (_id, _copy, signal, saved) =>
      states.save(saved.at(-1) ?? first, saved.length, signal),
    dropCheckpoint: (_id, _copy, signal, saved, dropped) =>
      states.restore(saved.at(-1) ?? first, saved.length, signal, dropped),
    close: states.close,
  });
}
