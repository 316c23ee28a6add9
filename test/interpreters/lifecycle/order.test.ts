import fc from 'fast-check';
import { memoryEngine, runner, service } from 'servicebox';
import { expect, test } from 'vitest';
import { rejection, testRunner } from '../../support/harness.js';
import { idle } from '../../support/specs.js';

/** For each service, the earlier ones that it depends on. */
const graphs = fc
  .array(fc.array(fc.nat(), { maxLength: 3 }), { minLength: 1, maxLength: 12 })
  .map((rows) => rows.map((row, i) => (i === 0 ? [] : [...new Set(row.map((n) => n % i))])));

function specsOf(graph: number[][], fields = (_index: number) => ({})) {
  const specs = [];
  for (const [i, row] of graph.entries()) {
    const dependsOn = row.map((n) => specs[n]);
    specs.push(service({ name: `s${i}`, dependsOn, containers: [idle], ...fields(i) }));
  }
  return specs.reverse();
}

test('each service starts after its dependencies are initialised, and goes before them', async () => {
  const property = fc.asyncProperty(graphs, async (graph) => {
    const engine = memoryEngine();
    const initialisedAt: number[] = [];
    const init = (i: number) => ({
      async run() {
        await new Promise((resolve) => setTimeout(resolve, i % 3));
        initialisedAt[i] = engine.calls().length;
      },
    });
    const services = specsOf(graph, (i) => ({ init: init(i) }));
    const box = runner({ app: 'order', engine, services });
    await box.use(() => {});
    const at = (step: string, i: number) =>
      engine.calls().findIndex((call) => call.step === step && call.target === `s${i}`);
    const stageOf = (i: number) => box.plan().stages.findIndex((s) => s.includes(`s${i}`));
    for (const [i, row] of graph.entries()) {
      for (const n of row) {
        expect(at('start', i)).toBeGreaterThanOrEqual(initialisedAt[n]!);
        expect(at('remove', i)).toBeLessThan(at('remove', n));
        expect(stageOf(i)).toBeGreaterThan(stageOf(n));
      }
    }
    expect(engine.calls().filter(({ step }) => step === 'start')).toHaveLength(graph.length);
    expect(engine.calls().filter(({ step }) => step === 'pull')).toHaveLength(1);
  });
  await fc.assert(property, { seed: 2, numRuns: 60 });
});

test('a failure at any step of any service leaves nothing', async () => {
  const steps = fc.constantFrom('create', 'start');
  const property = fc.asyncProperty(graphs, fc.nat(), steps, async (graph, n, step) => {
    const target = `s${n % graph.length}`;
    const engine = memoryEngine({
      faults: [
        { step: 'create', delay: 1 },
        { step, target },
      ],
    });
    const box = runner({ app: 'order', engine, services: specsOf(graph) });
    expect(await rejection(box.setUp())).toMatchObject({ code: 'ENGINE_ERROR', service: target });
    expect(engine.resources()).toEqual([]);
  });
  await fc.assert(property, { seed: 3, numRuns: 60 });
});

test('a service does not wait for a stranger of an earlier stage', async () => {
  let open: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  const slow = service({ name: 'slow', containers: [idle], ready: () => opened });
  const quick = service({ name: 'quick', containers: [idle] });
  const next = service({
    name: 'next',
    dependsOn: [quick],
    containers: [idle],
    ready: () => open(),
  });
  const registry = await testRunner(memoryEngine(), [slow, next]).setUp();
  expect(Object.keys(registry.timings)).toHaveLength(3);
});

test('images are pulled side by side', async () => {
  const engine = memoryEngine({ faults: [{ step: 'pull', delay: 30 }] });
  const services = ['a', 'b', 'c'].map((name) => service({ name, containers: [{ image: name }] }));
  await testRunner(engine, services).setUp();
  const steps = engine.calls().map(({ step }) => step);
  expect(steps.slice(0, 4)).toEqual(['connect', 'pull', 'pull', 'pull']);
});

test('a chain of 3,000 does not overflow the stack', async () => {
  const chain = Array.from({ length: 3000 }, (_, i) => (i === 0 ? [] : [i - 1]));
  const registry = await testRunner(memoryEngine(), specsOf(chain).slice(0, 1)).setUp();
  expect(Object.keys(registry.timings)).toHaveLength(3000);
});
