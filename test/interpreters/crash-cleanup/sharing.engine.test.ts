import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { removeAll } from '../../../src/interpreters/crash-cleanup/sweep.js';
import { isRunning, newApp, owner, scratch, until, watchdogsOf } from './children.js';
import { connection, resourcesOf } from './engine.js';

const apps: string[] = [];
afterAll(async () => {
  for (const app of apps) await removeAll(connection, await resourcesOf(app));
});

function shared() {
  const [app, inits] = [newApp(), join(scratch(), 'inits')];
  apps.push(app);
  return {
    start: (extra = {}) => owner({ app, inits, containers: 1, reuse: true, ...extra }),
    initialisers: () => readFileSync(inits, 'utf8').trim().split('\n').map(Number),
    containers: async () => (await resourcesOf(app)).filter(({ type }) => type === 'container'),
    volumes: async () => (await resourcesOf(app)).filter(({ type }) => type === 'volume'),
  };
}

async function seedOf(child: ReturnType<typeof owner>) {
  await child.said('up');
  child.tell('seed');
  return child.said('seed');
}

describe.concurrent('processes that reuse a container', () => {
  test('get one container and one init when eight start together', async () => {
    const { start, initialisers, containers, volumes } = shared();
    const children = Array.from({ length: 8 }, () => start());
    expect(await Promise.all(children.map(seedOf))).toEqual(Array(8).fill('begun\ndone\n'));
    expect(initialisers()).toHaveLength(1);
    for (const child of children) child.tell('tearDown');
    await Promise.all(children.map((child) => child.said('down')));
    expect(await containers()).toMatchObject([{ running: true }]);
    expect(await volumes()).toEqual([]);
  });

  test.each(['alone', 'with its watchdog'])(
    'are neither blocked nor fooled by one that is killed in init, %s',
    async (company) => {
      const { start, initialisers, containers } = shared();
      const victim = start({ stuckInit: true });
      await victim.said('initialising');
      const rest = [1, 2].map(() => start());
      await until(() => expect(rest.flatMap(({ pid }) => watchdogsOf(pid))).toHaveLength(2));
      if (company !== 'alone') process.kill(watchdogsOf(victim.pid)[0], 'SIGKILL');
      victim.kill('SIGKILL');
      expect(await Promise.all(rest.map(seedOf))).toEqual(Array(2).fill('begun\ndone\n'));
      expect(initialisers()).toHaveLength(2);
      expect(await containers()).toHaveLength(1);
    },
  );

  test('keep it when its maker is killed, and adopt it with no watchdog', async () => {
    const { start, initialisers, containers } = shared();
    const maker = start({ containers: 2 });
    await maker.said('up');
    const ids = async () => (await containers()).map(({ id }) => id).sort();
    const [before, [watchdog]] = [await ids(), watchdogsOf(maker.pid)];
    maker.kill('SIGKILL');
    await until(() => expect(isRunning(watchdog)).toBe(false));
    const adopter = start({ containers: 2 });
    expect(await seedOf(adopter)).toBe('begun\ndone\n');
    expect([watchdog, watchdogsOf(adopter.pid)]).toEqual([expect.any(Number), []]);
    expect(await ids()).toEqual(before);
    expect(initialisers()).toEqual([maker.pid]);
  });
});
