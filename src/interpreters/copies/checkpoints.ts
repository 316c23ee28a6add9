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

/** Registered, so that one copy of the library can run an isolator that another made. */
const STATELESS = Symbol.for('servicebox.stateless-isolator.1');

/** The hooks behind an isolator that `isolatorOf` made. */
export const statelessOf = <Provided>(
  isolator: Isolator<Provided>,
): StatelessIsolator<Provided, unknown> | undefined =>
  (isolator as { [STATELESS]?: StatelessIsolator<Provided, unknown> })[STATELESS];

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
export const inspectionOf = (isolator: Isolator, { id, values, stack }: Subject): Inspection =>
  statelessOf(isolator)!.inspect!(
    id,
    values,
    stack.map((each) => each.saved),
  );

/** Calls an isolator's hook for an action, and keeps the copy's stack in step. Resolves with what it undid. */
export async function perform<Provided>(
  isolator: Isolator<Provided>,
  { id, values, stack }: Subject<Provided>,
  action: Action,
  signal: AbortSignal,
  label?: unknown,
): Promise<readonly string[]> {
  const own = statelessOf(isolator);
  const dropped = action === 'dropCheckpoint' ? stack.pop() : undefined;
  const saved = stack.map((each) => each.saved);
  let result: unknown;
  if (action === 'drop') await (own ? own.drop(id, values, saved) : isolator.drop(id, values));
  else if (own === undefined) await isolator[action]!(id, values, signal);
  else if (action !== 'dropCheckpoint') result = await own[action](id, values, signal, saved);
  else if (dropped === undefined) throw new Error('The copy has no checkpoint to drop.');
  else result = await (own.dropCheckpoint ?? own.reset)(id, values, signal, saved, dropped.saved);
  if (action === 'checkpoint') stack.push({ label, saved: result });
  return action !== 'checkpoint' && Array.isArray(result) ? (result as string[]) : [];
}

/** A runner of the first releases calls the public hooks. Its stacks must outlive an isolator. */
const stacksOfOtherRunners = new Map<string, Stack>();

/** Gives a stateless isolator the public form. */
export function isolatorOf<Provided, Saved>(
  hooks: StatelessIsolator<Provided, Saved>,
): Isolator<Provided> {
  const hook =
    (action: Action) =>
    (id: string, values: Provided, signal = new AbortController().signal): Promise<void> => {
      const stack = stacksOfOtherRunners.get(id) ?? [];
      if (action === 'drop') stacksOfOtherRunners.delete(id);
      else stacksOfOtherRunners.set(id, stack);
      return perform(isolator, { id, values, stack }, action, signal).then(() => {});
    };
  const isolator: Isolator<Provided> = {
    ...{ ...hooks, [STATELESS]: hooks },
    drop: hook('drop'),
    reset: hook('reset'),
    checkpoint: hook('checkpoint'),
    dropCheckpoint: hook('dropCheckpoint'),
  };
  return isolator;
}
