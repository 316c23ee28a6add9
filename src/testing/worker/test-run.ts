// The one model of a worker's way through files, suites and tests. A plugin only reports where its
// test runner is, and this decides when the copies are reset, and to what.
import type { Position } from '../../internal.js';

/** When copies go back: before each test, or only before each file. */
export type Reset = 'test' | 'file';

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
  /** Says that the file has `beforeAll` hooks outside its suites. */
  fileHasSetUp(): void;
  /** To be called before a suite's `beforeAll` hooks. A failure shows at the next test. */
  enterSuite(suite: object, facts?: SuiteFacts): Promise<void>;
  /** To be called before a test's `beforeEach` hooks. After one failure, the file's others fail too. */
  enterTest(test: object, around?: readonly object[]): Promise<void>;
  /** Says that a suite or a test is over. */
  leave(suiteOrTest: object): void;
  /** Whether any suite or test has been entered and not left. */
  isBusy(): boolean;
}

/** A file or a suite whose own writes its tests must see. */
interface Scope {
  readonly id: number;
  /** Absent for the file. */
  readonly suite?: object;
}

/** Follows a test runner, and calls `moveTo` whenever the copies must be brought to a new position. */
export function testRunOf(reset: Reset, moveTo: (position: Position) => Promise<unknown>): TestRun {
  const entered = new Set<object>();
  const running = new Set<object>();
  let lastId = 0;
  let scopes: Scope[] = [{ id: lastId }];
  let fileHasSetUp = false;
  let moving: Promise<unknown> = Promise.resolve();
  const move = (position: Position): void => void (moving = moving.then(() => moveTo(position)));

  function moveInto(around: readonly object[]): void {
    if (running.size > 0 || reset === 'file') return;
    scopes = scopes.filter(({ suite }) => suite === undefined || around.includes(suite));
    move({ scopes: scopes.map(({ id }) => id), afterSetUp: fileHasSetUp || scopes.length > 1 });
  }

  return {
    async nextFile() {
      [scopes, fileHasSetUp] = [[{ id: ++lastId }], false];
      running.clear();
      move({ scopes: [], afterSetUp: false });
      await moving;
    },
    fileHasSetUp: () => void (fileHasSetUp = true),
    async enterSuite(suite, { around = [...entered], hasSetUp = true, concurrent = false } = {}) {
      if (hasSetUp || concurrent) moveInto(around);
      if (concurrent) running.add(suite);
      else if (hasSetUp && running.size === 0) scopes.push({ id: ++lastId, suite });
      entered.add(suite);
      await moving.catch(() => {});
    },
    async enterTest(test, around = [...entered]) {
      moveInto(around);
      running.add(test);
      await moving;
    },
    leave: (over) => [entered, running].forEach((set) => set.delete(over)),
    isBusy: () => entered.size + running.size > 0,
  };
}
