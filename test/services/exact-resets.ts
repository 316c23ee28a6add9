import fc from 'fast-check';
import { expect } from 'vitest';
import { checkpointsOf } from '../../src/interpreters/copies/copy.js';

type Step<Change> = { change: Change } | 'reset' | 'checkpoint' | 'dropCheckpoint';

/** Changes, mixed with resets and checkpoints. */
export const stepsOf = <Change>(change: fc.Arbitrary<Change>) =>
  fc.array<Step<Change>>(
    fc.oneof(
      { weight: 3, arbitrary: fc.record({ change }) },
      { weight: 1, arbitrary: fc.constantFrom('reset', 'checkpoint', 'dropCheckpoint') },
    ),
    { minLength: 4, maxLength: 14 },
  );

/** Expects each reset to give the dump of the newest checkpoint, or that of the fresh copy. */
export async function expectExactResets<Change>(
  copy: object,
  steps: fc.Arbitrary<Step<Change>[]>,
  { apply, dump, runs = 15 }: { apply(change: Change): unknown; dump(): unknown; runs?: number },
) {
  const calls = checkpointsOf(copy);
  const expected = [await dump()];
  const take = async (step: Step<Change>) => {
    if (typeof step !== 'string') return apply(step.change);
    if (step === 'checkpoint') expected.push(await dump());
    if (step === 'dropCheckpoint' && expected.length === 1) return;
    if (step === 'dropCheckpoint') expected.pop();
    await calls[step]();
    expect(await dump()).toEqual(expected.at(-1));
  };
  const property = fc.asyncProperty(steps, async (list) => {
    for (const step of list) await take(step);
    while (expected.length > 1) await take('dropCheckpoint');
    await take('reset');
  });
  const numRuns = runs * Number(process.env.RESET_RUNS_FACTOR ?? 1);
  await fc.assert(property, { seed: 11, numRuns, endOnFailure: true });
}
