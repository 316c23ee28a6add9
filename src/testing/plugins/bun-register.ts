// For `bun test --preload servicebox/bun/register`.
import { createRequire } from 'node:module';
import { joinOrStart } from './preloaded.js';
import { aroundBody, intercept } from './intercept.js';

// These are the parts of `bun:test` that are used.
type AddHook = (hook: () => unknown, timeout?: number) => void;
interface BunTest
  extends
    Record<'beforeAll' | 'afterAll' | 'beforeEach' | 'afterEach', AddHook>,
    Record<'describe' | 'test' | 'it', object> {
  readonly mock: { module(name: string, exports: () => object): void };
}
declare const Bun: { readonly main: string };

// Each step has its own deadline, with an error that says more.
const NO_TIMEOUT = 2 ** 31 - 1;

const api = { ...(createRequire(import.meta.url)('bun:test') as BunTest) };
const { worker, end } = await joinOrStart(false);

// Bun's hooks do not say which test they run for, so the running ones are only counted.
const tests: object[] = [];
api.beforeEach(() => worker.enterTest(tests[tests.push({}) - 1]!), NO_TIMEOUT);
api.afterEach(() => {
  worker.leave(tests.pop()!);
  return worker.checkWrites();
});
api.afterAll(end, NO_TIMEOUT);

let depth = 0;
let file: string | undefined;
let lastHook: object | undefined;

/** Has the copies go back after a file's own `afterAll` hooks, and so before the next is imported. */
function endFileLast(again: boolean): void {
  if (depth > 0 || (file === Bun.main && !again)) return;
  file = Bun.main;
  worker.enterFile(file);
  const hook = (lastHook = {});
  api.afterAll(() => (lastHook === hook ? worker.nextFile() : undefined), NO_TIMEOUT);
}

const describe = intercept(api.describe, (call, args, variants) => {
  endFileLast(false);
  return call(
    ...aroundBody(args, (body) => {
      const suite = {};
      api.beforeAll(
        () => worker.enterSuite(suite, { concurrent: variants.includes('concurrent') }),
        NO_TIMEOUT,
      );
      api.afterAll(() => worker.leave(suite));
      depth++;
      let result: unknown;
      try {
        result = body();
      } finally {
        if (result instanceof Promise) result = result.finally(() => depth--);
        else depth--;
      }
      return result;
    }),
  );
});
const explained = (error: unknown): Promise<never> =>
  worker.explain(error).then(() => Promise.reject(error));
const test = intercept(api.test, (call, args) => {
  endFileLast(false);
  return call(
    ...aroundBody(args, (body) => {
      try {
        const result = body();
        return result instanceof Promise ? result.catch(explained) : result;
      } catch (error) {
        return explained(error);
      }
    }),
  );
});
const beforeAll = intercept(api.beforeAll, (call, args) => {
  worker.fileHasSetUp();
  return call(...args);
});
const afterAll = intercept(api.afterAll, (call, args) => {
  call(...args);
  return endFileLast(true);
});
api.mock.module('bun:test', () => ({ ...api, describe, test, it: test, beforeAll, afterAll }));
