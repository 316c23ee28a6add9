import { createRequire } from 'node:module';
import { errorOf } from '../keeper/protocol.js';
import type { Worker } from '../worker/worker.js';
import {
  type Block,
  blocksAround,
  checkBlock,
  type Event,
  followEarlyTests,
  hasSetUp,
  type Test,
} from './jest-private.js';
import { SETTINGS, type Settings, WORKER } from './jest-projects.js';
import { readVersion } from './versions.js';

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
  // The arguments that follow are Jest's runtime, and the path of the file.
  worker.enterFile(String(rest[1]));
  const theirs = environment.handleTestEvent?.bind(environment);
  const ours = createListener(worker, testRunner);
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
    worker.end();
  }
}

/** Reports Jest's events to the worker. */
function createListener(
  worker: Worker,
  circus: string,
): (event: Event) => Promise<void> | undefined {
  let earlyTestsDone = async (): Promise<unknown> => undefined;

  function enterFile(root: Block): void {
    checkBlock(root, () => readVersion('jest-circus', circus));
    worker.imported();
    if (hasSetUp(root)) worker.fileHasSetUp();
    const early = {};
    const done = followEarlyTests(root, () => worker.enterTest(early, []));
    earlyTestsDone = () => done().then(() => worker.leave(early));
  }

  async function enterBlock(block: Block): Promise<void> {
    if (block.parent === undefined) return enterFile(block);
    await earlyTestsDone();
    await worker.enterSuite(block, { around: blocksAround(block), hasSetUp: hasSetUp(block) });
  }

  async function enterTest(test: Test): Promise<void> {
    await earlyTestsDone();
    await worker
      .enterTest(test, blocksAround(test))
      .catch((error: unknown) => test.errors.push(error));
  }

  return ({ name, describeBlock, test, error }) => {
    if (name === 'run_describe_start') return enterBlock(describeBlock);
    // Unlike `test_start`, this does not come for a test that is skipped.
    if (name === 'test_started') return enterTest(test);
    if (name === 'test_fn_failure' || name === 'hook_failure') return worker.explain(error);
    if (name !== 'test_done') return undefined;
    worker.leave(test);
    return worker.checkWrites()?.catch((stray: unknown) => void test.errors.push(stray));
  };
}
