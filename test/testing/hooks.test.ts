// The examples run the other test runners, and real workers.
import { configure, memoryEngine, runner } from 'servicebox';
import { afterAll, describe, expect, test } from 'vitest';
import { globalSetup, globalTeardown } from '../../src/testing/index.js';
import { forAll, forEach } from '../../src/testing/vitest.js';
import { thrown } from '../support/harness.js';
import { site } from '../support/specs.js';

const web = site('web');
const starts = (engine) => engine.calls().filter(({ step }) => step === 'start').length;

function subject(...services) {
  const engine = memoryEngine({ services: { web: { logs: 'hi' } } });
  return { engine, box: runner({ app: 'hooks', engine, services: [web, ...services] }) };
}

describe.each([
  { hook: forAll, expected: 1 },
  { hook: forEach, expected: 2 },
])('$hook.name', ({ hook, expected }) => {
  const { engine, box } = subject();
  afterAll(() => expect([starts(engine), engine.resources()]).toEqual([expected, []]));
  const services = hook(box);
  const early = thrown(services);

  test.each([1, 2])('serves test %i', async () => {
    expect(early.message).toContain('not up yet');
    expect(services().get(web).url).toMatch(/^http:/);
    expect(await box.control(web).logs()).toBe('hi');
  });
});

describe('a global run', () => {
  test('is attached to by all or part of its graph, and only let go of', async () => {
    const { engine, box } = subject(site('other'));
    await globalSetup(box)();
    const part = runner({ app: 'hooks', engine, services: [web] });
    const { url } = await box.use((registry) => registry.get(web));
    expect(await part.use((registry) => registry.get(web).url)).toBe(url);
    expect(await part.use(() => part.control(web).logs())).toBe('hi');
    expect([starts(engine), engine.containers().length]).toEqual([2, 2]);

    // Jest loads the teardown apart, with another runner of the same specs.
    await globalTeardown(subject(site('other')).box)();
    expect(engine.resources()).toEqual([]);
    await part.use(() => expect(starts(engine)).toBe(3));
  });

  test('is not attached to by another app, or by a spec that differs', async () => {
    const { engine, box } = subject();
    const teardown = await globalSetup(box)();
    await runner({ app: 'other', engine, services: [web] }).use(() => {});
    await runner({ app: 'hooks', engine, services: [configure(web, { image: 'x' })] }).use(
      () => {},
    );
    await teardown();
    expect(starts(engine)).toBe(3);
  });
});
