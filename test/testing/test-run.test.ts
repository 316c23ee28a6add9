import { expect, test } from 'vitest';
import { isIncluded } from '../../src/testing/keeper/project.js';
import { createTestRun } from '../../src/testing/worker/test-run.js';

/** A model whose moves are noted as text. A move fails while `state.fails` is set. */
function model(reset = 'test', inherited?: number[]) {
  const moves: string[] = [];
  const state = { fails: false, unfinished: undefined };
  const run = createTestRun(
    {
      async moveTo({ scopes, startsTest, endsFile, unfinished }) {
        if (state.fails) throw new Error('bad reset');
        moves.push(
          [scopes.join(), startsTest && 'test', endsFile && `after ${endsFile}`, unfinished]
            .filter(Boolean)
            .join(' '),
        );
      },
      resetOf: async () => reset,
      settle: async () => state.unfinished,
    },
    inherited,
  );
  const runTest = (one = {}) => run.enterTest(one).finally(() => run.leave(one));
  return { run, moves, state, runTest };
}

test.each([
  ['test', ['1 test', '1 test', 'after test', '2 test']],
  ['file', ['after file']],
])('under reset: %s, two files make the moves %j', async (reset, expected) => {
  const { run, moves, runTest } = model(reset);
  run.enterFile('a');
  await runTest().then(() => runTest());
  await run.nextFile();
  run.enterFile('b');
  await runTest();
  expect(moves).toEqual(expected);
});

test('a failed reset fails the rest of its file, and no later one', async () => {
  const { run, state, runTest } = model();
  state.fails = true;
  await expect(runTest()).rejects.toThrow('bad reset');
  state.fails = false;
  await expect(runTest()).rejects.toThrow('bad reset');
  await run.nextFile();
  await expect(runTest()).resolves.toBeUndefined();
});

test("work that will not end goes with the next move, and an earlier process's scopes stay", async () => {
  const { moves, state, runTest } = model('test', [4]);
  state.unfinished = 'the test "a"';
  await runTest();
  expect(moves).toEqual(['4,5 test the test "a"']);
});

test.each([
  [['**/*.int.test.ts'], 'src/a.int.test.ts', true],
  [['**/*.int.test.ts'], 'a.int.test.ts', true],
  [['test/{db,api}/**'], 'test\\db\\a.js', true],
  [['**/*.int.test.ts'], 'src/a.test.ts', false],
  [['test/**', '!test/unit/**'], 'test/unit/a.js', false],
  [['!**/*.unit.js'], 'a.js', true],
])('include: %j has %s: %s', (include, path, expected) =>
  expect(isIncluded(include, path)).toBe(expected),
);
