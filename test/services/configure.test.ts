import { configure, memoryEngine, runner } from 'servicebox';
import { expect, test } from 'vitest';
import { definitionOf } from '../../src/algebra/definition.js';
import { postgres, redis } from '../../src/services/index.js';

const shared = postgres({
  name: 'db',
  args: ['-c', 'work_mem=8MB'],
  env: { TZ: 'UTC' },
  migrations: { from: 'base' },
  dependsOn: [redis()],
});

test("configure gives what a ready-made service's own options give", () => {
  const extended = configure(shared, {
    migrations: (steps) => [...steps, { from: 'own' }],
    args: ['-c', 'wal_level=logical'],
    env: { LANG: 'C' },
    isolate: false,
  });
  const { init, isolate, containers, dependsOn } = definitionOf(
    configure(extended, { user: 'app' }),
  );
  expect(init.key.filter((part) => part.path)).toEqual([{ path: 'base' }, { path: 'own' }]);
  expect(containers[0].command.slice(-4)).toEqual([
    '-c',
    'work_mem=8MB',
    '-c',
    'wal_level=logical',
  ]);
  expect(containers[0].env).toMatchObject({ TZ: 'UTC', LANG: 'C', POSTGRES_USER: 'app' });
  expect([isolate, dependsOn.map(({ name }) => name)]).toEqual([undefined, ['redis']]);
  expect(definitionOf(shared).init.key).toHaveLength(2);
});

test('a changed login reaches the URL', async () => {
  const spec = configure(redis(), { password: 'plum' });
  const box = runner({ app: 'configure', services: [spec], engine: memoryEngine() });
  expect(await box.use((registry) => registry.get(spec).url)).toContain(':plum@');
});

test.each([
  [{ env: { POSTGRES_PASSWORD: 'plum' } }, /would not reach url\. Use the option password/],
  [{ migration: {} }, /migration is not a known field/],
  [{ args: 'fast' }, /args must be/],
])('%j is refused', (changes, reason) => expect(() => configure(shared, changes)).toThrow(reason));

test('a ready-made service of another version is refused, with the way out', () => {
  const { readyMade: _, ...older } = postgres();
  expect(() => runner({ app: 'configure', services: [older] }).plan()).toThrow(/a peer dependency/);
});
