// Stacks go from worker to worker, since a reset is quicker than a start.
import type { Occasion } from './followers.js';
import type { WorkerStack } from './worker-stack.js';

/** The stacks of one group that no worker has. */
export interface Pool {
  take(): Promise<WorkerStack>;
  /** `endsFile` says how the last file was reset. Without it, the stack's state is unknown. */
  putBack(stack: WorkerStack, endsFile: Occasion['endsFile']): void;
  /** Makes a stack before a worker asks for it. */
  prepare(): Promise<unknown>;
  /** Releases them, and each stack that comes back later. */
  clear(): Promise<unknown>;
}

/** An empty pool, whose stacks come from `start`. */
export function createPool(start: () => Promise<WorkerStack>): Pool {
  const idle: Promise<WorkerStack | undefined>[] = [];
  let current = new WeakSet<WorkerStack>();
  // A stack that cannot be released goes with its services.
  const release = (stack?: WorkerStack): Promise<undefined> | undefined =>
    stack?.release().then(
      () => undefined,
      () => undefined,
    );
  async function clean(
    stack: WorkerStack,
    endsFile?: Occasion['endsFile'],
  ): Promise<WorkerStack | undefined> {
    try {
      if (stack.instances.length > 0 && !(await stack.isIntact())) return release(stack);
      await stack.moveTo({ scopes: [], afterSetUp: false, endsFile });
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
  // A copy's first reset is its slowest, and can be over before the worker has loaded.
  function prepare(): Promise<unknown> {
    const making = make();
    idle.push(making.then(clean, () => undefined));
    return making;
  }
  return {
    async take() {
      const waiting = await idle.shift();
      const isGood = await waiting?.isIntact().catch(() => false);
      if (!isGood) await release(waiting);
      const stack = isGood ? waiting! : await make();
      if (!stack.canReset && stack.instances.length > 0) prepare().catch(() => {});
      return stack;
    },
    putBack(stack, endsFile) {
      if (endsFile && stack.canReset && current.has(stack)) idle.push(clean(stack, endsFile));
      else void release(stack);
    },
    prepare,
    clear() {
      current = new WeakSet();
      return Promise.all(idle.splice(0).map(async (stack) => release(await stack)));
    },
  };
}
