// For `mocha --require servicebox/mocha/register`.
import { realpathSync } from 'node:fs';
import { errorOf } from '../keeper/protocol.js';
import { joinOrStart } from './preloaded.js';
import { refuseOld } from './versions.js';

// These are the parts of Mocha's suites and hooks that are used.
type Hook = (this: Context) => unknown;
interface Suite {
  readonly parent?: Suite;
  readonly suites: readonly Suite[];
  readonly _beforeAll: unknown[];
  beforeAll(title: string, hook: Hook): unknown;
  afterAll(title: string, hook: Hook): unknown;
}
interface Context {
  timeout(milliseconds: number): unknown;
  readonly test: { readonly parent: Suite };
  readonly currentTest: { readonly parent: Suite };
}

refuseOld('Mocha', 'mocha', process.argv[1] && realpathSync(process.argv[1]));

// Mocha takes root hooks only from what its own --require names, before it defines its globals.
const nodeFlags = `${process.execArgv.join(' ')} ${process.env.NODE_OPTIONS}`;
const hasGlobals = ['describe', 'suite'].some((name) => name in globalThis);
if (hasGlobals || /--import[= ]"?servicebox\/mocha/.test(nodeFlags)) {
  const message =
    'Loaded in this way, servicebox/mocha/register would reset no test. Name it in --require, or under "require" in .mocharc.';
  throw errorOf({ message, code: 'INVALID_SPEC' });
}

const { worker, end } = await joinOrStart(process.env.MOCHA_WORKER_ID !== undefined);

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
  if (suite._beforeAll.length === 0) return;
  suite.beforeAll(
    'servicebox',
    untimed(() => worker.beforeSuite(suite, withParents(suite.parent))),
  );
  suite._beforeAll.unshift(suite._beforeAll.pop());
}

/** Mocha's root hooks. With `--parallel` they run for each file, and otherwise once. */
export const mochaHooks = {
  beforeAll(this: Context): void {
    const root = this.test.parent;
    worker.imported();
    if (root._beforeAll.length > 1) worker.fileHasSetUp();
    root.suites.forEach(followSetUps);
    // Added this late, it runs after the project's own root hooks.
    root.afterAll(
      'servicebox',
      untimed(() => worker.nextFile()),
    );
  },
  beforeEach: untimed(({ currentTest }) => worker.beforeTest(withParents(currentTest.parent))),
};

/** Removes the services. */
export const mochaGlobalTeardown = end;
