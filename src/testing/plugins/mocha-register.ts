// For `mocha --require servicebox/mocha/register`.
import { enterFence } from '../../fence/fence.js';
import { errorOf } from '../keeper/protocol.js';
import { whenUp } from '../keeper/start.js';
import { watchClients } from '../worker/leftovers.js';
import type { Worker } from '../worker/worker.js';
import {
  addFirstSetUp,
  beforeEndOf,
  type Context,
  countSetUps,
  type Hook,
  mochaVersion,
  runsInParallel,
  type Suite,
} from './mocha-private.js';
import { stopQuietly } from './own-set-up.js';
import { joinOrStart, startSharedKeeper } from './preloaded.js';
import { refuseOld } from './versions.js';

refuseOld('Mocha', mochaVersion());

// Mocha takes root hooks only from what its own --require names, before it defines its globals.
const nodeFlags = `${process.execArgv.join(' ')} ${process.env.NODE_OPTIONS}`;
const hasGlobals = ['describe', 'suite'].some((name) => name in globalThis);
if (hasGlobals || /--import[= ]"?servicebox\/mocha/.test(nodeFlags)) {
  const message =
    'Loaded in this way, servicebox/mocha/register would reset no test. Name it in --require, or under "require" in .mocharc.';
  throw errorOf({ message, code: 'INVALID_SPEC' });
}

/** With `--parallel`, the main process runs only the global set-up, whose writes all workers need. */
async function startForWorkers(): Promise<{ worker: Worker; end(): Promise<void> }> {
  const keeper = startSharedKeeper({ lateWrites: 'global set-up' });
  enterFence((await whenUp(keeper)).fence!);
  watchClients();
  // Mocha calls no root hook in this process.
  return { worker: undefined as never, end: () => stopQuietly(keeper) };
}

const isWorker = process.env.MOCHA_WORKER_ID !== undefined;
const { worker, end } = await (!isWorker && runsInParallel()
  ? startForWorkers()
  : joinOrStart(isWorker));

const withParents = (suite?: Suite): Suite[] =>
  suite ? [...withParents(suite.parent), suite] : [];

// Each step has its own deadline, with an error that says more.
const untimed = (work: (context: Context) => Promise<void>): Hook =>
  function () {
    this.timeout(0);
    return work(this);
  };

function followSetUps(suite: Suite): void {
  suite.suites.forEach(followSetUps);
  if (countSetUps(suite) === 0) return;
  addFirstSetUp(
    suite,
    untimed(() => {
      worker.enterFile(suite.file ?? '', true);
      return worker.enterSuite(suite, { around: withParents(suite.parent) });
    }),
  );
}

/** Mocha's root hooks. With `--parallel` they run for each file, and otherwise once. */
export const mochaHooks = {
  beforeAll(this: Context): void {
    const root = this.test.parent;
    worker.imported();
    if (countSetUps(root) > 1) worker.fileHasSetUp();
    root.suites.forEach(followSetUps);
    // Added this late, it runs after the project's own root hooks.
    root.afterAll(
      'servicebox',
      untimed(() => worker.nextFile()),
    );
  },
  beforeEach: untimed(({ currentTest: test }) => {
    worker.enterFile(test.file ?? '', true);
    beforeEndOf(test, worker.checkWrites, worker.explain);
    // Mocha runs one test at a time, so the next start says that this one is over.
    return worker.enterTest(test, withParents(test.parent)).finally(() => worker.leave(test));
  }),
};

/** Removes the services. */
export const mochaGlobalTeardown = end;
