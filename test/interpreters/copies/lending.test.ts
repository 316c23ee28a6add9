import { inProcess, memoryEngine, service } from 'servicebox';
import { expect, test } from 'vitest';
import { isolatorOf } from '../../../src/interpreters/copies/checkpoints.js';
import { internalsOf } from '../../../src/interpreters/runner/internals.js';
import { testRunner } from '../../support/harness.js';

/** An isolator that notes each call, with the checkpoints that it is told of. */
function noting() {
  const calls: string[] = [];
  let [made, taken] = [0, 0];
  const open = () =>
    isolatorOf<{ n: number }, string>({
      create: () => ({ n: ++made }),
      drop: (_, { n }, saved) => calls.push(`drop ${n} [${saved}]`),
      reset(_, __, ___, saved) {
        if (calls.push(`reset [${saved}]`) > 20) throw new Error('It is broken.');
      },
      checkpoint: async (_, __, ___, saved) => (calls.push(`save [${saved}]`), `c${++taken}`),
      dropCheckpoint: (_, __, ___, saved, dropped) => calls.push(`undo ${dropped} [${saved}]`),
    });
  return { calls, fields: { name: 'store', provides: () => ({ n: 0 }), isolate: { open } } };
}
const at = (...scopes: number[]) => ({ scopes, afterSetUp: false });

test("a server's code is told of the checkpoints, as a worker moves through its scopes", async () => {
  const { calls, fields } = noting();
  const box = testRunner(memoryEngine(), [inProcess({ ...fields, start() {} })]);
  await box.setUp();
  const lender = internalsOf(box).lender!();
  const loan = await lender.lend();
  for (const scopes of [[1], [1], [1, 2], [1, 2], [1, 3], [1]]) await loan.moveTo(at(...scopes));
  loan.giveBack();
  expect((await lender.lend()).copies).toEqual(loan.copies);
  expect(calls).toEqual([
    ...['save []', 'reset [c1]', 'save [c1]', 'reset [c1,c2]', 'undo c2 [c1]', 'save [c1]'],
    ...['undo c3 [c1]', 'undo c1 []'],
  ]);
});

test('a copy whose move failed is dropped, and never lent again', async () => {
  const { calls, fields } = noting();
  const box = testRunner(memoryEngine(), [inProcess({ ...fields, start() {} })]);
  await box.setUp();
  const lender = internalsOf(box).lender!();
  const loan = await lender.lend();
  await loan.moveTo(at(1));
  calls.length = 20;
  await expect(loan.moveTo(at(1))).rejects.toThrow('It is broken.');
  loan.giveBack();
  expect((await lender.lend()).copies[0]!.values.n).toBe(2);
  expect(calls.at(-1)).toBe('drop 1 [c1]');
});

test('a copy that was lost in a restart is not lent', async () => {
  const { fields } = noting();
  const containers = [{ image: 'store' }];
  const box = testRunner(memoryEngine(), [service({ ...fields, containers, state: 'memory' })]);
  await box.setUp();
  const lender = internalsOf(box).lender!();
  (await lender.lend()).giveBack();
  await box.control('store').restart();
  expect((await lender.lend()).copies[0]!.values.n).toBe(2);
});
