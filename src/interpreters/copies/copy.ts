import type { View } from '../../algebra/wiring.js';
import type { Instance } from '../run/instance.js';
import { ASYNC_DISPOSE } from '../system/disposal.js';
import type { Stack } from './checkpoints.js';
import type { Asking, Inspection } from './inspection.js';

/** The checkpoints of a private copy. The calls are those of its `Isolator`. */
export interface Checkpoints {
  readonly canReset: boolean;
  readonly canCheckpoint: boolean;
  reset(): Promise<void>;
  checkpoint(label?: unknown): Promise<void>;
  dropCheckpoint(): Promise<void>;
}

/** A private copy of a service, as the library holds it. */
export interface PrivateCopy extends Checkpoints {
  readonly service: string;
  /** The server on which it is, which may be its own. */
  readonly instance: Instance;
  readonly values: View['resolved'];
  readonly stack: Readonly<Stack>;
  readonly canInspect: boolean;
  /** Asks its server something, between two resets. `what` completes the sentence "Could not …". */
  inspect<A>(
    what: string,
    ask: (own: Inspection, asking: Asking) => Promise<A>,
    timeout?: number,
  ): Promise<A>;
  /** Gathers the tables that resets put back, where its server names them. Whoever reads it empties it. */
  readonly undone: Set<string>;
  /** False once it is released, or lost in a restart. */
  isAlive(): boolean;
  release(): Promise<void>;
}

/** Registered, so that one copy of the library can drive a copy that another made. */
const CHECKPOINTS = Symbol.for('servicebox.checkpoints.v1');

/** A copy as `box.isolate` gives it. */
export function publicCopyOf(own: PrivateCopy): object {
  const { values, release, reset } = own;
  const copy = { ...values, release, [ASYNC_DISPOSE]: release };
  // A provided value may have this name. The method stays out of a copy that is spread or compared.
  if (!('reset' in copy)) Object.defineProperty(copy, 'reset', { value: reset });
  return Object.freeze(Object.defineProperty(copy, CHECKPOINTS, { value: own }));
}

/** The copy behind what `box.isolate` gave. Anything else has none. */
export const privateCopyOf = (copy: unknown): PrivateCopy | undefined =>
  (copy as { [CHECKPOINTS]?: PrivateCopy } | null | undefined)?.[CHECKPOINTS];

/** The checkpoints of a copy that `box.isolate` made. */
export const checkpointsOf = (copy: object): Checkpoints => privateCopyOf(copy)!;
