import fc from 'fast-check';
import { configure, hostProcess, job, memoryEngine, ready, runner, service } from 'servicebox';
import { describe, expect, test } from 'vitest';
import { rejection, thrown } from '../support/harness.js';

const one = (container = {}, fields = {}) =>
  service({ name: 'a', containers: [{ image: 'x', ...container }], ...fields } as never);
const planOf = (...services: unknown[]) => runner({ app: 'app', services } as never).plan();
const problemsOf = (...services: unknown[]) => {
  const error = thrown(() => planOf(...services));
  expect(error.code).toBe('INVALID_SPEC');
  return error.problems!;
};

test('all problems come at once, before the engine is touched', async () => {
  const engine = memoryEngine();
  const services = [
    one({ port: 80 }),
    one({ image: 'Not/An Image', ports: { http: 70000 } }, { name: 'b c' }),
    one({ mounts: [{ from: '/no/such/folder', to: '/data' }] }, { name: 'c' }),
    one({ ports: { p: { port: 1, host: 4000 } } }, { name: 'd' }),
    one({ ports: { p: { port: 1, host: 4000 } } }, { name: 'e' }),
    one({ image: 'other' }, { name: 'e' }),
  ];
  const error = await rejection(runner({ app: 'app', engine, services }).setUp());
  expect(error.code).toBe('INVALID_SPEC');
  for (const text of [
    'Did you mean "ports"?',
    '"b c"',
    '"Not/An Image"',
    '70000',
    '/no/such/folder does not exist',
    'Host port 4000/tcp is claimed by',
    'Two different specs are named "e"',
  ])
    expect(error.message).toContain(text);
  expect(engine.calls()).toEqual([]);
});

test.each([
  ['a command as one string', one({ command: 'npm start' }), /must be a list/],
  ['no containers', one({}, { containers: [] }), /containers/],
  ['an env value that is an object', one({ env: { A: {} } }), /env\.A must be/],
  ['a label of ours', one({ labels: { 'servicebox.app': 'x' } }), /outside "servicebox\."/],
  ['a relative mount target', one({ mounts: [{ tmpfs: 'tmp' }] }), /absolute path/],
  ['two mounts on one path', one({ mounts: [{ tmpfs: '/a' }, { tmpfs: '/a/' }] }), /two mounts/],
  ['init as a function', one({}, { init: () => {} }), /init: \{ run/],
  ['a dependency by name', one({}, { dependsOn: ['db'] }), /Pass the spec itself/],
  ['a factory that was not called', one({}, { dependsOn: [() => {}] }), /Call it/],
  ['a circular import', one({}, { dependsOn: [undefined] }), /import each other/],
  ['a forgotten await', Promise.resolve(), /await missing/],
  ['a plain object', { name: 'a' }, /Wrap it in service/],
  ['a spec from a later format', { ...one(), servicebox: 2 }, /Upgrade this copy/],
  [
    'a check of an unknown port',
    one({ ports: { http: 80 } }, { ready: ready.http('htp') }),
    /Did you mean "http"/,
  ],
  [
    'a check of a UDP port',
    one({ ports: { dns: { port: 53, protocol: 'udp' } } }, { ready: ready.tcp('dns') }),
    /cannot probe the UDP port/,
  ],
  ['a job with ports', job({ name: 'j', container: { image: 'x', ports: {} } } as never), /ports/],
  ['an empty host command', hostProcess({ name: 'h', command: [] }), /command/],
])('%s is refused', (_, spec, message) => {
  expect(problemsOf(spec).join('\n')).toMatch(message);
});

test('a cycle is shown with its path', () => {
  const a = one();
  const b = one({}, { name: 'b', dependsOn: [a] });
  expect(problemsOf(configure(a, { dependsOn: [b] }))).toEqual([
    'Services depend on each other in a cycle: a -> b -> a.',
  ]);
});

test('names that would share a variable are refused', () => {
  expect(problemsOf(one({}, { name: 'my-db' }), one({}, { name: 'my_db' }))[0]).toContain(
    'MY_DB_HOST',
  );
});

test('a secret in the wrong place is not quoted', () => {
  const problems = problemsOf(one({ env: 'PASSWORD=hunter2', command: 'login hunter2' }));
  expect(problems).toHaveLength(2);
  expect(problems.join()).not.toContain('hunter2');
});

test('any value in any field is accepted or refused, and never crashes', () => {
  const inContainer = fc.constantFrom(
    ...'image name ports env command mounts files networks healthcheck limits'.split(' '),
  );
  const inService = fc.constantFrom(
    ...'name containers dependsOn waitFor ready init isolate provides'.split(' '),
  );
  const field = (key: fc.Arbitrary<string>) =>
    fc.dictionary(key, fc.anything({ maxDepth: 2 }), { maxKeys: 1 });
  fc.assert(
    fc.property(field(inContainer), field(inService), (container, fields) => {
      try {
        expect(planOf(one(container, fields)).services).toHaveLength(1);
      } catch (error) {
        expect(error).toMatchObject({ code: 'INVALID_SPEC' });
      }
    }),
    { seed: 1, numRuns: 1500 },
  );
});

describe('accepts', () => {
  test('a service with no ports, and one host port for both protocols', () => {
    const ports = { t: { port: 53, host: 5353 }, u: { port: 53, host: 5353, protocol: 'udp' } };
    expect(planOf(one(), one({ ports }, { name: 'dns' })).stages).toEqual([['a', 'dns']]);
  });

  test('a spec twice, and an equal one from another copy of the library', () => {
    const a = one();
    expect(planOf(a, a, structuredClone(a)).services).toHaveLength(1);
  });
});

test('options of the runner and of the memory engine are checked too', () => {
  const options = { app: '', services: [], portRange: [9, 1], resue: true };
  expect(thrown(runner(options as never).plan).problems).toHaveLength(3);
  expect(thrown(() => memoryEngine({ faults: [{ step: 'strat' }] } as never)).message).toContain(
    'faults[0].step',
  );
});

test("Compose's word for a field leads to ours", () => {
  const spec = service({ name: 'a', containers: [{ image: 'x', environment: {} }] } as never);
  expect(() => runner({ app: 'a', services: [spec] }).plan()).toThrow('Did you mean "env"?');
});
