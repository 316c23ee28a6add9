import { memoryEngine, service } from 'servicebox';
import { expect, test } from 'vitest';
import { rejection, testRunner, uniqueApp } from '../../support/harness.js';
import { site, web } from '../../support/specs.js';

function store(changes = {}, options = {}) {
  const live = new Set<string>();
  const calls: string[] = [];
  const spec = service({
    name: 'store',
    containers: [web],
    provides: () => ({ bucket: 'main', region: 'eu' }),
    isolate: {
      ...options,
      open: () => {
        calls.push('open');
        return {
          create: (id) => (live.add(id), { bucket: id }),
          drop: (id) => (calls.push('drop'), live.delete(id)),
          close: () => calls.push('close'),
          ...changes,
        };
      },
    },
  });
  return { spec, live, calls };
}

test('copies are distinct, shaped like the original, and dropped once', async () => {
  const { spec, live, calls } = store();
  const box = testRunner(memoryEngine(), [spec]);
  const registry = await box.setUp();
  const [a, b] = await Promise.all([box.isolate(spec), box.isolate('store')]);
  expect([...live]).toEqual([a.bucket, b.bucket]);
  expect(a).toMatchObject({ region: 'eu', ports: registry.get(spec).ports });
  await Promise.all([a.release(), a.release()]);
  await box.tearDown();
  await b.release();
  expect(calls).toEqual(['open', 'drop', 'close']);
});

test('a service that lives on keeps no copy, not even one made ahead', async () => {
  const { spec, live } = store({}, { ahead: true });
  const box = testRunner(memoryEngine(), [spec], { reuse: true, app: uniqueApp() });
  await box.setUp();
  await box.isolate(spec);
  await expect.poll(() => live.size).toBe(2);
  await box.tearDown();
  expect(live.size).toBe(0);
});

test('a copy that hangs is cut off', async () => {
  const { spec } = store({ create: () => new Promise(() => {}) }, { timeout: 20 });
  const box = testRunner(memoryEngine(), [spec]);
  await box.setUp();
  expect((await rejection(box.isolate(spec))).message).toMatch(/"store".*isolate\.timeout/);
});

test('a service without isolate says so', async () => {
  const box = testRunner(memoryEngine(), [site('a')]);
  await box.setUp();
  expect((await rejection(box.isolate('a'))).message).toContain('cannot be isolated');
});

test('a forgotten await gives an error, and never an undefined address', async () => {
  const db = service({
    name: 'db',
    containers: [{ image: 'db' }],
    provides: () => ({ url: 'db://main' }),
    isolate: { open: () => ({ create: () => ({}), drop() {} }) },
  });
  const box = testRunner(memoryEngine(), [db]);
  await box.setUp();
  expect(() => box.isolate(db)['url']).toThrow('Write "await box.isolate(…)".');
});

test('two copies are made ahead once a test has had to wait, and never more', async () => {
  const pending: (() => void)[] = [];
  const create = () => new Promise<object>((resolve) => pending.push(() => resolve({})));
  const db = service({
    name: 'db',
    containers: [{ image: 'db' }],
    isolate: { ahead: true, open: () => ({ create, drop() {} }) },
  });
  const box = testRunner(memoryEngine(), [db]);
  await box.setUp();
  for (const spares of [1, 2, 2]) {
    const copy = box.isolate(db);
    await expect.poll(() => pending.length).toBeGreaterThan(0);
    pending.shift()!();
    await copy;
    await expect.poll(() => pending.length).toBe(spares);
  }
});

test('the calls for one copy run in order, and none follows its release', async () => {
  const steps: string[] = [];
  const reset = async () => {
    steps.push('begin');
    await new Promise((resolve) => setTimeout(resolve, 5));
    steps.push('end');
  };
  const { spec } = store({ reset, drop: () => steps.push('drop') });
  const box = testRunner(memoryEngine(), [spec]);
  await box.setUp();
  const copy = await box.isolate(spec);
  await Promise.all([copy.reset(), copy.reset(), copy.release()]);
  expect(steps).toEqual(['begin', 'end', 'begin', 'end', 'drop']);
  expect((await rejection(copy.reset())).message).toContain('was released');
});

test('a copy without the hook says that it cannot be reset', async () => {
  const { spec } = store();
  const box = testRunner(memoryEngine(), [spec]);
  await box.setUp();
  expect((await rejection((await box.isolate(spec)).reset())).message).toContain(
    '"reset" function',
  );
});

test('a provided value named reset stays', async () => {
  const { spec } = store({ create: () => ({ reset: '/admin/reset' }) });
  const box = testRunner(memoryEngine(), [spec]);
  await box.setUp();
  expect((await box.isolate(spec)).reset).toBe('/admin/reset');
});

test('a copy that survives a restart is dropped by a new isolator', async () => {
  const { spec, live, calls } = store();
  const box = testRunner(memoryEngine(), [spec]);
  await box.setUp();
  const copy = await box.isolate(spec);
  await box.control(spec).restart();
  await copy.release();
  expect([calls, live.size]).toEqual([['open', 'close', 'open', 'drop'], 0]);
});
