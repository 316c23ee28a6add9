import { createRequire } from 'node:module';
import { errorOf } from '../keeper/protocol.js';
import type { Worker } from '../worker/worker.js';
import { SETTINGS, type Settings, WORKER } from './jest-projects.js';

// These are the parts of jest-circus's events that are used.
interface Block {
  readonly parent?: Block;
  readonly hooks: { readonly type: string }[];
  readonly children: readonly (Block | Test)[];
}
interface Test {
  readonly parent: Block;
  readonly concurrent: boolean;
  readonly errors: unknown[];
  readonly fn: () => unknown;
}
interface Event {
  readonly name: string;
  readonly describeBlock: Block;
  readonly test: Test;
}
interface Environment {
  readonly global: { readonly [WORKER]?: Worker };
  handleTestEvent?: (event: Event, state: unknown) => unknown;
}
type TestRunner = (...args: unknown[]) => Promise<unknown>;

/** Wraps Jest's test runner, which unlike its environment no comment in a test file can replace. */
export default async function runFile(
  globalConfig: unknown,
  config: { readonly globals: Record<typeof SETTINGS, Settings> },
  environment: Environment,
  ...rest: unknown[]
): Promise<unknown> {
  const worker = environment.global[WORKER];
  if (worker === undefined) {
    const message =
      'The set-up file of withServicebox() has not run. Pass your own setupFiles into it, instead of setting them on its result.';
    throw errorOf({ message, code: 'INVALID_SPEC' });
  }
  const { testRunner, reset } = config.globals[SETTINGS];
  const loaded = createRequire(testRunner)(testRunner) as TestRunner & { default?: TestRunner };
  const theirs = environment.handleTestEvent?.bind(environment);
  const ours = listenerOf(worker);
  let heard = false;
  environment.handleTestEvent = (event, state) => {
    heard = true;
    // Some events are not waited for, and must reach the environment's own handler at once.
    const work = ours(event);
    return work ? work.then(() => theirs?.(event, state)) : theirs?.(event, state);
  };
  try {
    const result = await (loaded.default ?? loaded)(globalConfig, config, environment, ...rest);
    if (heard || reset === 'file') return result;
    const message =
      "withServicebox() needs jest-circus to reset each test. Use it, or reset: 'file'.";
    throw errorOf({ message, code: 'INVALID_SPEC' });
  } finally {
    worker.leave();
  }
}

const blocksAround = ({ parent }: Block | Test): Block[] =>
  parent ? [...blocksAround(parent), parent] : [];
const testsIn = (block: Block): Test[] =>
  block.children.flatMap((child) => ('children' in child ? testsIn(child) : child));

function listenerOf(worker: Worker): (event: Event) => Promise<void> | undefined {
  const running = new Set<Test>();
  const concurrent = new Map<Test, Test['fn']>();
  let cleaning: Promise<void> = Promise.resolve();

  /** Jest 29 starts a file's concurrent tests ahead of all others, and swaps in their promises. */
  const earlyTestsDone = (): Promise<unknown> =>
    Promise.allSettled([...concurrent].map(([test, fn]) => test.fn !== fn && test.fn()));

  function beforeFile(root: Block): void {
    worker.imported();
    if (root.hooks.some(({ type }) => type === 'beforeAll')) worker.fileHasSetUp();
    for (const test of testsIn(root)) if (test.concurrent) concurrent.set(test, test.fn);
    if (concurrent.size === 0) return;
    // This last hook takes the file's checkpoint before those early tests can write.
    const fn = (): Promise<void> => worker.beforeTest([]);
    const hook = { type: 'beforeAll', fn, parent: root, timeout: 2 ** 31 - 1, asyncError: Error() };
    root.hooks.push(hook);
  }

  async function beforeBlock(block: Block): Promise<void> {
    if (block.parent === undefined) return beforeFile(block);
    await earlyTestsDone();
    if (running.size === 0 && block.hooks.some(({ type }) => type === 'beforeAll'))
      await worker.beforeSuite(block, blocksAround(block));
  }

  async function beforeTest(test: Test): Promise<void> {
    if (running.size === 0)
      cleaning = earlyTestsDone().then(() => worker.beforeTest(blocksAround(test)));
    running.add(test);
    await cleaning.catch((error: unknown) => test.errors.push(error));
  }

  return ({ name, describeBlock, test }) => {
    if (name === 'run_describe_start') return beforeBlock(describeBlock);
    // Unlike `test_start`, this does not come for a test that is skipped.
    if (name === 'test_started') return beforeTest(test);
    if (name === 'test_done') running.delete(test);
    return undefined;
  };
}
