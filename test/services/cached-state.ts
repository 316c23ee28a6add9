import { dockerEngine, type Resolved, type Spec } from 'servicebox';
import { expect, test, vi } from 'vitest';
import { cachingApp } from '../conformance/keeping.js';
import { testRunner } from '../support/harness.js';
import { mysqlRows, postgresRows } from './support.js';

interface Steps {
  /** Stores one more item. */
  add(url: string): Promise<unknown>;
  count(url: string): Promise<unknown>;
}

const TABLE = 'CREATE TABLE IF NOT EXISTS items (n int)';
const ADD = 'INSERT INTO items VALUES (1)';
const COUNT = 'SELECT count(*) FROM items';

export const mysqlSteps: Steps = {
  add: (url) => mysqlRows(url, TABLE, ADD),
  count: async (url) => Number(await mysqlRows(url, COUNT)),
};

export const postgresSteps: Steps = {
  add: (url) => postgresRows(url, `${TABLE}; ${ADD}`),
  count: async (url) => Number(await postgresRows(url, COUNT)),
};

type Init = { key: string[]; run(values: { url: string }): Promise<void> };

/** Defines the test that a server starts from its cached files, with what `init` wrote and no more. */
export function cachedStateTest(title: string, make: (init: Init) => Spec, { add, count }: Steps) {
  test(`${title} starts from the cache`, { timeout: 600_000 }, async () => {
    const engine = dockerEngine();
    const { app } = cachingApp(engine);
    const run = vi.fn(async ({ url }: { url: string }) => void (await add(url)));
    const spec = make({ key: ['one item'], run });
    for (let round = 0; round < 2; round++) {
      await testRunner(engine, [spec], { app, cache: true }).use(async (registry) => {
        const { url } = registry.get(spec) as Resolved<Spec> & { url: string };
        expect(await count(url)).toBe(1);
        await add(url);
        expect(await count(url)).toBe(2);
      });
    }
    expect(run).toHaveBeenCalledOnce();
  });
}
