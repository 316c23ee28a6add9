import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decide, type Findings } from '../../../src/interpreters/state/kept/decide.js';

const lines = fc.uniqueArray(fc.constantFrom('image', 'env.A', 'ports.sql'));
const findings: fc.Arbitrary<Findings> = fc.record({
  isDevelopers: fc.boolean(),
  isRenewed: fc.boolean(),
  server: fc.constantFrom('none', 'stopped', 'running'),
  changes: lines,
  data: fc.oneof(
    fc.constant({ is: 'none' }),
    fc.constant({ is: 'unfinished' }),
    fc.constant({ is: 'unreadable', reason: 'torn' }),
    {
      weight: 5,
      arbitrary: fc.record({
        is: fc.constant('kept'),
        conflicts: fc.oneof(fc.constant([]), lines),
        isBehind: fc.boolean(),
        endsWithServer: fc.boolean(),
      }),
    },
  ),
});

/** Checks a rule on findings that have these fields. */
const always = (fixed: Partial<Findings>, rule) =>
  fc.assert(
    fc.property(findings, (random) => {
      const given = { ...random, ...fixed };
      rule(given, decide(given));
    }),
    { seed: 20261231, numRuns: 2000 },
  );
const UP = { isDevelopers: true, isRenewed: false };

test("nothing removes a developer's finished data unasked, or starts beside it", () =>
  always(UP, ({ data }, { action }) => {
    if (data.is === 'kept' || data.is === 'unreadable')
      expect(['replace', 'create']).not.toContain(action);
    if (data.is === 'kept' && data.endsWithServer) expect(['adopt', 'refuse']).toContain(action);
  }));

test('a doubt is a refusal that names it', () =>
  always(UP, ({ data }, decision) => {
    const doubts = data.is === 'unreadable' ? [data.reason] : (data.conflicts ?? []);
    if (doubts.length > 0) expect(decision).toEqual({ action: 'refuse', reasons: doubts });
  }));

test('sound data on disk is never refused, and gets just the migrations that it lacks', () =>
  always(UP, ({ data }, decision) => {
    if (data.is === 'kept' && data.conflicts.length === 0 && !data.endsWithServer)
      expect(decision.migrates).toBe(data.isBehind);
  }));

test('the command that a refusal names always goes through', () =>
  always({ isRenewed: true }, (_, { action }) => expect(action).toBe('replace')));

test('tests are never refused, and go on only with what has not changed', () =>
  always({ isDevelopers: false }, ({ changes, data }, decision) => {
    expect(decision.action).not.toBe('refuse');
    if (!('migrates' in decision)) return;
    expect(changes).toEqual([]);
    expect([data.isBehind ?? false, data.conflicts ?? []]).toEqual([false, []]);
  }));

test('a server stays only if it is there, and as the spec has it', () =>
  always({}, ({ server, changes, data }, { action }) => {
    if (action === 'adopt') expect(server).toBe('running');
    if (action === 'restart') expect(server).toBe('stopped');
    if (['adopt', 'restart'].includes(action) && !data.endsWithServer) expect(changes).toEqual([]);
    expect(data.is === 'unfinished' && action !== 'replace').toBe(false);
  }));
