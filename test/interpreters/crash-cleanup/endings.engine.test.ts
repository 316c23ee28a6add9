import { describe, expect, test } from 'vitest';
import { fixture, isRunning, newApp, node, owner, until, watchdogsOf } from './children.js';
import { emptied, resourcesOf, typesOf } from './engine.js';

async function running(containers = 1, start = owner) {
  const app = newApp();
  const child = start({ app, containers });
  await child.said('up');
  const all = ['container', 'container', 'network', 'volume'];
  expect(await typesOf(app)).toEqual(containers === 1 ? ['container'] : all);
  const [watchdog] = watchdogsOf(child.pid);
  expect(isRunning(watchdog)).toBe(true);
  const watchdogEnds = () => until(() => expect(isRunning(watchdog)).toBe(false));
  return { ...child, app, watchdog, watchdogEnds };
}

describe.concurrent('the engine is empty by the time the process has gone', () => {
  test.each([
    ['SIGINT', 'SIGINT', 2],
    ['SIGTERM', 'SIGTERM', 1],
    ['SIGHUP', 'SIGHUP', 1],
    ['exit', 7, 2],
    ['throw', 1, 1],
    ['forget', 0, 1],
  ])('after %s, with status %s', async (ending, status, containers) => {
    const child = await running(containers);
    if (ending === status) process.kill(-child.pid, ending);
    else child.tell(ending);
    expect(await child.ended).toBe(status);
    expect(await resourcesOf(child.app)).toEqual([]);
    await child.watchdogEnds();
  });
});

describe.concurrent('the watchdog empties the engine and ends', () => {
  test('after SIGKILL of the whole group, and leaves a live run of the same app', async () => {
    const child = await running(2);
    const neighbour = owner({ app: child.app, containers: 1 });
    await neighbour.said('up');
    process.kill(-child.pid, 'SIGKILL');
    await child.watchdogEnds();
    expect(await resourcesOf(child.app)).toMatchObject([
      {
        running: true,
        labels: { 'servicebox.owner': expect.stringContaining(`:${neighbour.pid}:`) },
      },
    ]);
    neighbour.kill('SIGKILL');
    await emptied(child.app);
  });

  test('for every runner of a process', async () => {
    const app = newApp();
    const child = owner({ app, containers: 1, runners: 3 });
    await child.said('up');
    expect(await resourcesOf(app)).toHaveLength(3);
    child.kill('SIGKILL');
    await emptied(app);
  });

  test('when a worker thread is terminated', async () => {
    const child = await running(1, (scenario) =>
      node([fixture('thread.mjs'), JSON.stringify(scenario)]),
    );
    child.tell('terminate');
    await emptied(child.app);
    await child.watchdogEnds();
    expect(isRunning(child.pid)).toBe(true);
  });
});

test('when the watchdog died too, the next setUp sweeps', async () => {
  const child = await running(2);
  process.kill(child.watchdog, 'SIGKILL');
  child.kill('SIGKILL');
  await child.ended;
  expect(await resourcesOf(child.app)).toHaveLength(4);
  const next = owner({ app: child.app, containers: 1 });
  await next.said('up');
  next.tell('tearDown');
  await next.said('down');
  expect(await resourcesOf(child.app)).toEqual([]);
});
