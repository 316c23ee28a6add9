import * as E from 'fp-ts/lib/Either.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import { memoryEngine, ready, service } from 'servicebox';
import { afterEach, describe, expect, test, vi } from 'vitest';
import * as fp from '../../../src/fp.js';
import { recordingLogger, rejection, testRunner, thrown } from '../../support/harness.js';
import { idle, site } from '../../support/specs.js';

afterEach(() => {
  vi.useRealTimers();
  vi.unstubAllEnvs();
});

test('use gives the result, and tears down after a throw too', async () => {
  const engine = memoryEngine();
  const box = testRunner(engine, [site('a')]);
  expect(await box.use(() => engine.containers().length)).toBe(1);
  const mine = new Error('mine');
  expect(await rejection(box.use(() => Promise.reject(mine)))).toBe(mine);
  expect(engine.resources()).toEqual([]);
});

test('await using tears down', async () => {
  const engine = memoryEngine();
  {
    await using registry = await testRunner(engine, [site('a')]).setUp();
    expect(registry.get('a').url).toMatch(/^http:/);
  }
  expect(engine.resources()).toEqual([]);
});

test('a failed rollback does not hide the failure before it', async () => {
  const engine = memoryEngine({
    services: { a: { exitCode: 3 } },
    faults: [{ step: 'remove', times: 1 }],
  });
  const error = await rejection(testRunner(engine, [site('a')]).setUp());
  expect(error.code).toBe('EXITED');
  expect(error.message).toMatch(/exited with code 3[^]*Cleaning up failed too[^]*remove/);
});

test('running out of memory is named', async () => {
  const engine = memoryEngine({ services: { a: { outOfMemory: true } } });
  const { message } = await rejection(testRunner(engine, [site('a')]).setUp());
  expect(message).toMatch(/ran out of memory[^]*limits\.memory/);
});

test('an abort stops a pull', async () => {
  const engine = memoryEngine({ faults: [{ step: 'pull', delay: 3_600_000 }] });
  const box = testRunner(engine, [site('a')]);
  expect(await rejection(box.setUp({ signal: AbortSignal.timeout(20) }))).toMatchObject({
    code: 'ABORTED',
  });
});

test('a forgotten await, or setUp, explains itself', async () => {
  const box = testRunner(memoryEngine(), [site('a')]);
  expect((await rejection(box.control('a').logs())).message).toContain('await box.setUp()');
  const promise = box.setUp();
  expect(thrown(() => promise['get']('a')).message).toContain('await box.setUp()');
  await promise;
});

test('fake timers do not hold up a start', async () => {
  vi.useFakeTimers();
  const engine = memoryEngine({ services: { a: { failedProbes: 3 } } });
  expect((await testRunner(engine, [site('a')]).setUp()).get('a').url).toMatch(/^http:/);
});

test('SERVICEBOX_TIME_FACTOR scales timeouts, and must be a number', async () => {
  const never = service({ name: 'a', containers: [idle], ready: ready.check(() => false) });
  const box = testRunner(memoryEngine(), [never]);
  vi.stubEnv('SERVICEBOX_TIME_FACTOR', '0.001');
  expect(await rejection(box.setUp())).toMatchObject({ code: 'NOT_READY' });
  vi.stubEnv('SERVICEBOX_TIME_FACTOR', 'slow');
  expect((await rejection(box.setUp())).message).toContain('SERVICEBOX_TIME_FACTOR');
  vi.unstubAllEnvs();
});

test('the log is quiet until something is slow, and holds no env value', async () => {
  const logger = recordingLogger();
  const slow = service({
    name: 'slow',
    containers: [{ ...idle, env: { PASSWORD: 'hunter2' } }],
    ready: () => logger.lines.info.length > 0,
  });
  await testRunner(memoryEngine(), [site('quick'), slow], { logger }).setUp();
  expect(logger.lines.info).toEqual([expect.stringMatching(/^still waiting until it is ready/)]);
  expect(JSON.stringify(logger.lines)).not.toContain('hunter2');
});

describe('servicebox/fp', () => {
  const boxOn = (engine) => fp.runner({ app: 'fp', engine, services: [site('a')] });

  test('does nothing until a task is run', async () => {
    const engine = memoryEngine({ services: { a: { logs: 'hi' } } });
    const box = boxOn(engine);
    const task = box.use(() => box.control('a').logs());
    expect(engine.calls()).toEqual([]);
    expect(await task()).toEqual(E.right('hi'));
    expect(engine.resources()).toEqual([]);
  });

  test('has every call of the runner with promises', async () => {
    const box = boxOn(memoryEngine());
    expect(Object.keys(box)).toEqual(expect.arrayContaining(Object.keys(box.promises)));
    expect(await box.proxy('a')()).toMatchObject({ left: { code: 'NOT_READY' } });
    const link = await box.use(() => box.proxy('a'))();
    expect(link).toMatchObject({ right: { url: expect.stringMatching(/^http:/) } });
  });

  test('gives failures as Left', async () => {
    const box = boxOn(memoryEngine({ faults: [{ step: 'pull' }] }));
    expect(await box.setUp()()).toMatchObject({ left: { code: 'IMAGE_UNAVAILABLE' } });
    expect(await box.isolate('b' as never)()).toMatchObject({ left: { code: 'UNKNOWN_ENDPOINT' } });
    expect(fp.runner({ app: '', services: [] }).plan()).toMatchObject({
      left: { code: 'INVALID_SPEC' },
    });
  });

  test('a Left from the body is a failure for keepOnFailure', async () => {
    const engine = memoryEngine();
    const box = fp.runner({ app: 'fp', engine, services: [site('a')], keepOnFailure: true });
    expect(await box.use(() => TE.right('fine'))()).toEqual(E.right('fine'));
    expect(engine.resources()).toEqual([]);
    expect(await box.use(() => TE.left('mine'))()).toEqual(E.left('mine'));
    expect(engine.resources()).toContainEqual(expect.objectContaining({ type: 'container' }));
  });

  test("control gives a wrong name or a service that is down as each call's Left", async () => {
    const box = boxOn(memoryEngine());
    const unknown = { left: { code: 'UNKNOWN_ENDPOINT' } };
    expect(await box.control('b' as never).stop()()).toMatchObject(unknown);
    expect(await box.control('a', 'none').restart()()).toMatchObject(unknown);
    expect(await box.control('a').id()()).toMatchObject({ left: { code: 'NOT_READY' } });
  });

  test("use tears down when the body rejects, and keeps the body's Left", async () => {
    const engine = memoryEngine({ faults: [{ step: 'remove', times: 1 }] });
    const box = boxOn(engine);
    expect(await box.use(() => TE.left('mine'))()).toEqual(E.left('mine'));
    await expect(box.use(() => () => Promise.reject('defect'))()).rejects.toBe('defect');
    expect(engine.resources()).toEqual([]);
  });
});

test("one caller's abort leaves the set-up to the others, and the last one's rolls it back", async () => {
  const engine = memoryEngine({ faults: [{ step: 'start', delay: 50 }] });
  const box = testRunner(engine, [site('a')]);
  const hasty = () => rejection(box.use(() => {}, { signal: AbortSignal.timeout(5) }));
  const [error, url] = await Promise.all([hasty(), box.use((registry) => registry.get('a').url)]);
  expect([error.code, url]).toEqual(['ABORTED', expect.stringMatching(/^http/)]);
  await Promise.all([hasty(), hasty()]);
  expect(engine.resources()).toEqual([]);
  await Promise.all([rejection(box.setUp({ signal: AbortSignal.abort() })), box.setUp()]);
});

test.each([
  ['its only container', 'main', 2],
  ['a sidecar that keeps nothing', 'sidecar', 1],
])('restarting %s by name runs init again only if its work was lost', async (_, name, inits) => {
  let count = 0;
  const containers = [
    { image: 'a', name: 'main', mounts: [{ tmpfs: '/tmp/data' }] },
    ...(name === 'main' ? [] : [{ image: 'b', name }]),
  ];
  const box = testRunner(memoryEngine(), [
    service({ name: 'a', containers, init: { run: () => count++ } }),
  ]);
  await box.use(() => box.control('a', name).restart());
  expect(count).toBe(inits);
});
