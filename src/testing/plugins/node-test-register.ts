// For `node --import servicebox/node-test/register`, and for each file under `node-test-parent.ts`.
import { createRequire, syncBuiltinESMExports } from 'node:module';
import type * as NodeTest from 'node:test';
import { setTimeout as pause } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { isMainThread } from 'node:worker_threads';
import { IN_KEEPER } from '../keeper/protocol.js';
import { joinOrStart } from './preloaded.js';
import { aroundBody, intercept } from './intercept.js';

/** Keeps the programs that a test starts from taking copies of their own. */
const JOINED = 'SERVICEBOX_IN_TEST';

// Each step has its own deadline, with an error that says more.
const NO_TIMEOUT = { timeout: Infinity };
const wait = pause;

async function register(): Promise<void> {
  const { worker, end } = await joinOrStart(
    process.env.NODE_TEST_CONTEXT !== undefined,
    process.execArgv.includes('--test') ? undefined : process.argv[1],
  );
  process.env[JOINED] = '1';
  worker.enterFile(process.argv[1] ?? '');
  const api = createRequire(import.meta.url)('node:test') as typeof NodeTest;
  const { before, after, beforeEach } = api;
  let root: NodeTest.TestContext | undefined;
  let starts = 0;

  /** Node calls the root's `after` hooks at the first lull, which a top-level `await` can cause. */
  async function endWhenDone(): Promise<void> {
    const [, entry] = process.argv;
    if (entry && !process.execArgv.includes('--test'))
      await import(pathToFileURL(entry).href).catch(() => {});
    for (let seen = -1; seen !== starts || worker.isBusy(); await wait(5)) seen = starts;
    await end();
  }
  function started(): void {
    // Added this late, it runs after the file's own hooks.
    if (starts++ === 0) root?.after(() => void endWhenDone());
  }

  before((context) => void (root = context as NodeTest.TestContext));
  beforeEach((context) => {
    const test = context as NodeTest.TestContext;
    started();
    // Unlike `afterEach`, this also runs for a test that skips itself.
    test.after(async () => {
      // Node has this field from version 20.12 on, and wraps what the test threw.
      const { error } = test as { error?: Error | null };
      if (error && Reflect.get(error, 'failureType') !== 'subtestsFailed')
        await worker.explain(typeof error.cause === 'object' ? error.cause : error);
      worker.leave(test);
      await worker.checkWrites();
    });
    return worker.enterTest(test);
  }, NO_TIMEOUT);

  const describe = intercept(api.describe, (call, args) => {
    const suite = {};
    const concurrent = args.some((each) => {
      const { concurrency = 1 } = (each ?? {}) as NodeTest.TestOptions;
      return concurrency === true || Number(concurrency) > 1;
    });
    return call(
      ...aroundBody(args, (body) => {
        before(() => {
          started();
          return worker.enterSuite(suite, { concurrent });
        }, NO_TIMEOUT);
        after(() => worker.leave(suite));
        return body();
      }),
    );
  });
  const noteSetUp = intercept(before, (call, args) => {
    worker.fileHasSetUp();
    return call(...args);
  });
  Object.assign(api, { describe, suite: describe, before: noteSetUp });
  syncBuiltinESMExports();
}

if (isMainThread && !process.env[IN_KEEPER] && !process.env[JOINED]) await register();
