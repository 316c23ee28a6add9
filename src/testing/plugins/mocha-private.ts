// All that the plugin uses of Mocha beyond its documented hooks.
import { realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { partIsGone, readVersion } from './versions.js';

export type Hook = (this: Context) => unknown;

export interface Suite {
  readonly parent?: Suite;
  readonly file?: string;
  readonly suites: readonly Suite[];
  readonly _beforeAll: unknown[];
  beforeAll(title: string, hook: Hook): unknown;
  afterAll(title: string, hook: Hook): unknown;
}

export interface Context {
  timeout(milliseconds: number): unknown;
  readonly test: { readonly parent: Suite };
  readonly currentTest: Test;
}

interface Test {
  readonly parent: Suite;
  readonly file?: string;
  run(done: (error?: unknown) => void): void;
}

/** Has Mocha wait before it reports a test: for `check`, which may fail it, and then for `onFailure`. */
export function beforeEndOf(
  test: Test,
  check: () => Promise<void> | undefined,
  onFailure: (error: unknown) => Promise<void>,
): void {
  const { run } = test;
  test.run = (done) => {
    const fail = (error: unknown): void => void onFailure(error).then(() => done(error));
    run.call(test, (error) => {
      const checking = error ? undefined : check();
      if (checking) checking.then(() => done(), fail);
      else if (error) fail(error);
      else done();
    });
  };
}

/** The version of the Mocha that is running. */
export const mochaVersion = (): string | undefined => readVersion('mocha', process.argv[1]);

/** How many `before` hooks a suite has. */
export function countSetUps({ _beforeAll: hooks }: Suite): number {
  if (!Array.isArray(hooks)) throw partIsGone('Mocha', mochaVersion(), 'Suite._beforeAll');
  return hooks.length;
}

/** Adds a `before` hook ahead of a suite's own. */
export function addFirstSetUp(suite: Suite, hook: Hook): void {
  suite.beforeAll('servicebox', hook);
  suite._beforeAll.unshift(suite._beforeAll.pop());
}

/** Whether Mocha's flags and settings ask for worker processes. It is false under another program. */
export function runsInParallel(): boolean {
  const [, program, ...words] = process.argv;
  if (program === undefined || mochaVersion() === undefined) return false;
  const { cache } = createRequire(realpathSync(program));
  const loaded = Object.keys(cache).find((file) =>
    /mocha[\\/]lib[\\/]cli[\\/]options\.c?js$/.test(file),
  );
  if (loaded === undefined) return false;
  const { loadOptions } = cache[loaded]!.exports as {
    loadOptions?(words: string[]): { parallel?: boolean; jobs?: number };
  };
  if (loadOptions === undefined) throw partIsGone('Mocha', mochaVersion(), 'loadOptions');
  const { parallel, jobs = 2 } = loadOptions(words);
  return parallel === true && Number(jobs) > 1;
}
