import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, describe, expect, test } from 'vitest';
import { newApp, owner, scratch } from './children.js';
import { connection, emptied } from './engine.js';

const apps: string[] = [];
afterAll(async () => {
  for (const app of apps) {
    for (const { id } of await connection.list('image', { 'servicebox.app': app }))
      await connection.remove('image', id);
  }
});

function caching() {
  const [app, inits] = [newApp(), join(scratch(), 'inits')];
  apps.push(app);
  const start = () => owner({ app, inits, containers: 1, cache: true });
  return {
    app,
    start,
    inits: () => readFileSync(inits, 'utf8').trim().split('\n').length,
    /** Runs a process from set-up to teardown, and returns the state that it found. */
    async seed() {
      const child = start();
      await child.said('up');
      child.tell('seed');
      const seed = await child.said('seed');
      child.tell('tearDown');
      await child.said('down');
      return seed;
    },
  };
}

const WHOLE = 'begun\ndone\n';

describe.concurrent('the cache has a whole entry or none', () => {
  test('after two processes filled it at once', async () => {
    const { seed, inits } = caching();
    expect(await Promise.all([seed(), seed()])).toEqual([WHOLE, WHOLE]);
    const before = inits();
    expect(await seed()).toBe(WHOLE);
    expect(inits()).toBe(before);
  });

  // `init` goes on for a second, and the state is saved in the second after.
  test.each([0, 1400, 1900])('after one was killed %i ms into its init', async (delay) => {
    const { app, start, seed } = caching();
    const victim = start();
    await victim.said('initialising');
    await sleep(delay);
    victim.kill('SIGKILL');
    await emptied(app);
    expect(await seed()).toBe(WHOLE);
  });
});
