// The one model of a worker's way through files, suites and tests. A plugin only reports where its
// test runner is, and this decides when the copies are reset, and to what.
import type { Position } from '../../contracts/lending.js';
import type { Reset } from '../keeper/protocol.js';

/** What a plugin knows of a suite that is about to start. */
export interface SuiteFacts {
  /** The suites around it. Default: those that have been entered and not left. */
  readonly around?: readonly object[];
  /** Whether it may have `beforeAll` hooks. Default: `true`. */
  readonly hasSetUp?: boolean;
  /** Whether its children may run at the same time. They then start clean together. */
  readonly concurrent?: boolean;
}

/** What a plugin reports. Nothing is reset while a test or a concurrent suite is running. */
export interface TestRun {
  /** To be called before a further file is imported. */
  nextFile(): Promise<void>;
  /**
   * Names the file whose suites and tests come next. `sharesImport` says that others were imported
   * with it, so that it starts from what all their imports and outermost hooks wrote.
   */
  enterFile(path: string, sharesImport?: boolean): void;
  /** Says that the file has `beforeAll` hooks outside its suites. */
  fileHasSetUp(): void;
  /** Runs work whose writes stay for the rest of the file. To be called outside any suite's set-up. */
  setUpForFile(work: () => Promise<unknown>): Promise<void>;
  /** The same for the rest of the worker's files. To be called before the file's own hooks. */
  setUpForWorker(work: () => Promise<unknown>): Promise<void>;
  /** To be called before a suite's `beforeAll` hooks. A failure shows at the next test. */
  enterSuite(suite: object, facts?: SuiteFacts): Promise<void>;
  /** To be called before a test's `beforeEach` hooks. After one failure, the file's others fail too. */
  enterTest(test: object, around?: readonly object[]): Promise<void>;
  /** Says that a suite or a test is over. */
  leave(suiteOrTest: object): void;
  /** Whether any suite or test has been entered and not left. */
  isBusy(): boolean;
  /** The scopes that last as long as the worker. */
  workerScopes(): number[];
}

/** What the model acts on. */
export interface Copies {
  moveTo(position: Position): Promise<unknown>;
  resetOf(file: string): Promise<Reset>;
  /** Waits for work that was not awaited, and names what began any that will not end. */
  settle(thorough: boolean): Promise<string | undefined>;
}

/** A stretch of set-up whose writes the tests within it must see. */
interface Scope {
  readonly id: number;
  /** A suite, or else how long it lasts. */
  readonly of: object | 'file' | 'worker';
}

/**
 * Follows a test runner, and moves the copies whenever they must be at a new position.
 * `inherited` are the scopes of the worker's earlier process.
 */
export function createTestRun(copies: Copies, inherited: readonly number[] = []): TestRun {
  const entered = new Set<object>();
  const running = new Set<object>();
  let lastId = Math.max(0, ...inherited);
  let lastSettled = 0;
  let scopes: Scope[] = inherited.map((id) => ({ id, of: 'worker' }));
  let file: string | undefined;
  let reset: Reset = 'test';
  /** That of the file whose test ran last. */
  let lastReset: Reset = 'test';
  let fileHasSetUp = false;
  let hasTested = false;
  let steps: Promise<unknown> = Promise.resolve();
  const next = (step: () => unknown): void => void (steps = steps.then(step));
  const open = (of: Scope['of']): void => void scopes.push({ id: ++lastId, of });
  open('file');

  /** Only a move for a test or a suite is left out in a file whose tests build on each other. */
  function move(before: 'test' | 'suite' | 'file' | 'set-up'): void {
    const ids = scopes.map(({ id }) => id);
    const afterSetUp = ids.length > 1 || (ids.length > 0 && fileHasSetUp);
    const endsFile = before === 'file' && hasTested;
    hasTested = before === 'test' || (hasTested && !endsFile);
    next(async () => {
      if (before === 'test') lastReset = reset;
      if (reset === 'file' && (before === 'test' || before === 'suite')) return;
      // A scope that is new gets its checkpoint now.
      const unfinished = await copies.settle((ids.at(-1) ?? 0) > lastSettled);
      lastSettled = Math.max(lastSettled, ...ids);
      await copies.moveTo({
        scopes: ids,
        afterSetUp,
        unfinished,
        startsTest: before === 'test',
        endsFile: endsFile ? lastReset : undefined,
      });
    });
  }
  function moveInto(around: readonly object[], before: 'test' | 'suite' | 'file'): void {
    if (running.size > 0) return;
    scopes = scopes.filter(({ of }) => typeof of === 'string' || around.includes(of));
    move(before);
  }
  const quietly = (): Promise<unknown> => steps.catch(() => {});

  return {
    async nextFile() {
      scopes = scopes.filter(({ of }) => of === 'worker');
      fileHasSetUp = false;
      file = undefined;
      running.clear();
      // A failed reset fails the rest of its file, and the next file tries again.
      steps = quietly();
      move('file');
      open('file');
      await steps;
    },
    enterFile(path, sharesImport = false) {
      if (path === file) return;
      file = path;
      if (sharesImport) steps = quietly();
      next(async () => (reset = await copies.resetOf(path)));
      if (sharesImport) moveInto([], 'file');
      void quietly();
    },
    fileHasSetUp: () => void (fileHasSetUp = true),
    async setUpForFile(work) {
      if (running.size > 0) return;
      moveInto([], 'suite');
      await quietly().then(work);
      open('file');
    },
    async setUpForWorker(work) {
      await quietly().then(work);
      scopes = scopes.filter(({ of }) => of === 'worker');
      open('worker');
      move('set-up');
      open('file');
      await quietly();
    },
    async enterSuite(suite, { around = [...entered], hasSetUp = true, concurrent = false } = {}) {
      if (hasSetUp || concurrent) moveInto(around, concurrent ? 'test' : 'suite');
      if (concurrent) running.add(suite);
      else if (hasSetUp && running.size === 0) open(suite);
      entered.add(suite);
      await quietly();
    },
    async enterTest(test, around = [...entered]) {
      moveInto(around, 'test');
      running.add(test);
      await steps;
    },
    leave: (over) => [entered, running].forEach((set) => set.delete(over)),
    workerScopes: () => scopes.flatMap(({ id, of }) => (of === 'worker' ? id : [])),
    isBusy: () => entered.size + running.size > 0,
  };
}
