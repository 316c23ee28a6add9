import fc from 'fast-check';
import { expect, test } from 'vitest';
import { lineOf, openDuties } from '../../../src/interpreters/crash-cleanup/journal.js';

const create = (name: string) => ({ kind: 'create', run: 'r', name }) as const;

test('a journal that is cut anywhere gives the duties of its whole entries', () => {
  const step = fc.tuple(fc.nat(4), fc.option(fc.string({ unit: 'binary' }), { nil: undefined }));
  fc.assert(
    fc.property(fc.array(step), step, fc.nat(), (steps, last, cut) => {
      const line = ([id, name]: typeof last) =>
        lineOf(id, name === undefined ? name : create(name));
      const expected = new Map();
      for (const [id, name] of steps) {
        if (name === undefined) expected.delete(id);
        else expected.set(id, create(name));
      }
      const torn = line(last).slice(0, cut % (line(last).length - 1));
      expect(openDuties(steps.map(line).join('') + torn)).toEqual([...expected.values()]);
    }),
    { seed: 1 },
  );
});

test('lines in another format are not acted on', () => {
  expect(openDuties(`null\n${JSON.stringify({ format: 2, id: 1, duty: create('a') })}\n`)).toEqual(
    [],
  );
});
