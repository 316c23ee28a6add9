// Where a worker is in its tests, and what that asks of one copy.
import type { PrivateCopy } from './copy.js';
import type { Occasion } from './followers.js';

/** The state in which a worker's next test, suite or file is to start. */
export interface Position extends Occasion {
  /** The file and the suites whose own writes must be there, outermost first. */
  readonly scopes: readonly number[];
  /** Says that a `beforeAll` has run, whose writes a copy without checkpoints would lose. */
  readonly afterSetUp: boolean;
  /** Says that a test of this file has run. */
  readonly followsTest?: boolean;
  /** The test that began a request which is still unanswered, after all patience. */
  readonly unfinished?: string | undefined;
}

/** The label of the checkpoint that holds what followers wrote as they started. No scope has this id. */
export const BASE = 0;

/** Does as much of a move as the copy allows. */
export async function move(copy: PrivateCopy, { scopes, afterSetUp }: Position): Promise<void> {
  if (!copy.canReset) return;
  if (!copy.canCheckpoint) return afterSetUp ? undefined : copy.reset();
  const { stack } = copy;
  const depth = stack.length;
  const wanted = stack[0]?.label === BASE ? [BASE, ...scopes] : scopes;
  while (stack.some(({ label }) => !wanted.includes(label as number))) await copy.dropCheckpoint();
  if (stack.at(-1)?.label !== wanted.at(-1)) await copy.checkpoint(wanted.at(-1));
  else if (stack.length === depth) await copy.reset();
}

/** Waits for all, and then throws the first failure. */
export async function allSettled(work: readonly Promise<unknown>[]): Promise<void> {
  for (const result of await Promise.allSettled(work))
    if (result.status === 'rejected') throw result.reason;
}
