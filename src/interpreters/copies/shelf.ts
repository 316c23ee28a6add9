// Stacks go from worker to worker, since a reset is quicker than a start.
import type { PrivateCopy } from './copy.js';
import { BASE, type WorkerStack } from './worker-stack.js';

/** The state in which a worker's next test, suite or file is to start. */
export interface Position {
  /** The file and the suites whose own writes must be there, outermost first. */
  readonly scopes: readonly number[];
  /** Says that a `beforeAll` has run, whose writes a copy without checkpoints would lose. */
  readonly afterSetUp: boolean;
  /** Says that a test of this file has run. */
  readonly followsTest?: boolean;
}

const START: Position = { scopes: [], afterSetUp: false };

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

/** The stacks of one group that no worker has. */
export interface Shelf {
  take(): Promise<WorkerStack>;
  putBack(stack: WorkerStack, isSpoilt: boolean): void;
  prepare(): void;
  /** Releases them, and each stack that comes back later. */
  clear(): Promise<unknown>;
}

/** An empty shelf, whose stacks come from `start`. */
export function shelfOf(start: () => Promise<WorkerStack>): Shelf {
  const idle: Promise<WorkerStack | undefined>[] = [];
  let current = new WeakSet<WorkerStack>();
  const canReset = ({ copies }: WorkerStack): boolean => copies.every((copy) => copy.canReset);
  // A stack that cannot be released goes with its services.
  const release = (stack?: WorkerStack): Promise<undefined> | undefined =>
    stack?.release().then(
      () => undefined,
      () => undefined,
    );
  async function clean(stack: WorkerStack): Promise<WorkerStack | undefined> {
    try {
      if (stack.instances.length > 0 && !(await stack.isIntact())) return release(stack);
      await allSettled(stack.copies.map((copy) => move(copy, START)));
      return stack;
    } catch {
      return release(stack);
    }
  }
  async function make(): Promise<WorkerStack> {
    const batch = current;
    const stack = await start();
    batch.add(stack);
    return stack;
  }
  // A copy's first reset is its slowest, and can be over before the worker has loaded. A failure
  // shows when a worker asks for a copy.
  const prepare = (): void => void idle.push(make().then(clean, () => undefined));
  return {
    async take() {
      const shelved = await idle.shift();
      const isGood = await shelved?.isIntact().catch(() => false);
      if (!isGood) await release(shelved);
      const stack = isGood ? shelved! : await make();
      if (!canReset(stack) && stack.instances.length > 0) prepare();
      return stack;
    },
    putBack(stack, isSpoilt) {
      if (!isSpoilt && canReset(stack) && current.has(stack)) idle.push(clean(stack));
      else void release(stack);
    },
    prepare,
    clear() {
      current = new WeakSet();
      return Promise.all(idle.splice(0).map(async (stack) => release(await stack)));
    },
  };
}
