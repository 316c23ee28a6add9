import fc from 'fast-check';
import { expect, test } from 'vitest';
import { chooseEvicted } from '../../../../src/interpreters/state/cache/eviction.js';

const MINUTE = 60_000;
const usage = (id: string, minutes: number, state: string | undefined, group = 'db') => ({
  id,
  group,
  usedAt: -minutes * MINUTE,
  state,
});

test('equal entries of parallel fills count once, and stay only while they may be needed', () => {
  const twins = [usage('a1', 1, 'a'), usage('a2', 2, 'a'), usage('a3', 11, 'a')];
  const others = [usage('b', 20, 'b'), usage('c', 30, 'c'), usage('d', 40, 'd')];
  expect([...chooseEvicted([...others, ...twins], 0)]).toEqual(['a3', 'd']);
});

test('an entry without a record is spared while it may be being filled, and then ages as any other', () => {
  const whole = ['a', 'b', 'c'].map((id) => usage(id, 5, id));
  expect([
    ...chooseEvicted([usage('new', 1, undefined), usage('old', 11, undefined), ...whole], 0),
  ]).toEqual(['old']);
});

test("a service's last used entry stays for 30 days, and it never has more than three idle ones", () => {
  const any = fc.tuple(
    fc.nat(60_000),
    fc.constantFrom('a', 'b', 'c', 'd', 'e', undefined),
    fc.constantFrom('db', 'mq'),
  );
  const property = fc.property(
    fc.uniqueArray(any, { selector: ([minutes]) => minutes, size: 'medium' }),
    (all) => {
      const usages = all.map(([minutes, state, group], id) =>
        usage(String(id), minutes, state, group),
      );
      const evicted = chooseEvicted(usages, 0);
      const own = usages.filter(({ group }) => group === 'db').sort((a, b) => b.usedAt - a.usedAt);
      if (own[0]) expect(evicted.has(own[0].id)).toBe(-own[0].usedAt >= 30 * 24 * 60 * MINUTE);
      expect(
        own.filter(({ id, usedAt }) => !evicted.has(id) && -usedAt >= 10 * MINUTE).length,
      ).toBeLessThan(4);
    },
  );
  fc.assert(property, { seed: 1 });
});
