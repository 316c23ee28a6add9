// The one place that knows which checkpoints a copy has. A server's code is told with each call.
import type { Isolator } from '../../algebra/hooks.js';
import type { Inspection } from './inspection.js';

/**
 * An isolator that keeps no checkpoints itself. It gets what `checkpoint` returned for each one that
 * a copy has, oldest first, and so their number is the copy's depth.
 */
export interface StatelessIsolator<Provided, Saved> extends Pick<
  Isolator<Provided>,
  'create' | 'close'
> {
  drop(id: string, copy: Provided, saved: readonly Saved[]): unknown;
  /** It may resolve with a list of the tables that it put back, as may `dropCheckpoint`. */
  reset(id: string, copy: Provided, signal: AbortSignal, saved: readonly Saved[]): unknown;
  checkpoint(
    id: string,
    copy: Provided,
    signal: AbortSignal,
    saved: readonly Saved[],
  ): Promise<Saved>;
  /** `saved` no longer has `dropped`. Default: `reset`. */
  dropCheckpoint?(
    id: string,
    copy: Provided,
    signal: AbortSignal,
    saved: readonly Saved[],
    dropped: Saved,
  ): unknown;
  inspect?: ((id: string, copy: Provided, saved: readonly Saved[]) => Inspection) | undefined;
  /** Names the databases, other than copies, that have been written to since the last call. */
  writtenElsewhere?(signal: AbortSignal): Promise<readonly string[]>;
}

/** An isolator as the runner calls it. One of a user's own ignores the further arguments. */
export type AnyIsolator<Provided = object> = Pick<
  StatelessIsolator<Provided, unknown>,
  'create' | 'drop'
> &
  Partial<StatelessIsolator<Provided, unknown>>;

/** A copy's checkpoints, oldest first. `label` is whatever their taker knows them by. */
export type Stack = { readonly label: unknown; readonly saved: unknown }[];

/** Something to do to a copy. */
export type Action = 'reset' | 'checkpoint' | 'dropCheckpoint' | 'drop';

/** One copy, as its isolator's hooks need it. */
export interface Subject<Provided = object> {
  readonly id: string;
  readonly values: Provided;
  readonly stack: Stack;
}

/** The questions that a copy's server can answer. Its isolator must have `inspect`. */
export const inspectionOf = (isolator: AnyIsolator, { id, values, stack }: Subject): Inspection =>
  isolator.inspect!(
    id,
    values,
    stack.map((each) => each.saved),
  );

/** Calls an isolator's hook for an action, and keeps the copy's stack in step. Resolves with what it undid. */
export async function perform<Provided>(
  isolator: AnyIsolator<Provided>,
  { id, values, stack }: Subject<Provided>,
  action: Action,
  signal: AbortSignal,
  label?: unknown,
): Promise<readonly string[]> {
  const dropped = action === 'dropCheckpoint' ? stack.pop() : undefined;
  if (action === 'dropCheckpoint' && dropped === undefined)
    throw new Error('The copy has no checkpoint to drop.');
  const saved = stack.map((each) => each.saved);
  if (action === 'drop') {
    await isolator.drop(id, values, saved);
    return [];
  }
  const result: unknown = await isolator[action]!(id, values, signal, saved, dropped?.saved);
  if (action === 'checkpoint') stack.push({ label, saved: result });
  const namesTables = action !== 'checkpoint' && isolator.inspect && Array.isArray(result);
  return namesTables ? (result as string[]) : [];
}

/** Gives a stateless isolator the type of a public one. The runner passes the further arguments to both. */
export const isolatorOf = <Provided, Saved>(
  hooks: StatelessIsolator<Provided, Saved>,
): Isolator<Provided> =>
  ({
    ...hooks,
    dropCheckpoint: hooks.dropCheckpoint ?? hooks.reset,
  }) as unknown as Isolator<Provided>;
