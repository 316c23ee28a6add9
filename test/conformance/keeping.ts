import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Engine, job, ready, service } from 'servicebox';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import {
  connected,
  recordingLogger,
  rejection,
  removeImagesOf,
  tempFolder,
  testRunner,
  uniqueApp,
} from '../support/harness.js';
import { BUSYBOX, idle, web } from '../support/specs.js';
import { capabilitiesOf, type EngineFor } from './subject.js';

type Box = { resources(): Promise<{ type: string; id: string; labels: Record<string, string> }[]> };

const containerIds = async (box: Box) =>
  Object.fromEntries(
    (await box.resources())
      .filter(({ type }) => type === 'container')
      .map(({ id, labels }) => [labels['servicebox.service'], id]),
  );

/** An app whose cache entries are removed when the test ends. */
export function cachingApp(engine: Engine) {
  const app = uniqueApp();
  const entries = () => connected(engine, (c) => c.list('image', { 'servicebox.app': app }));
  onTestFinished(() => removeImagesOf(engine, app));
  return { app, entries };
}

export const keeping = (engineFor: EngineFor) =>
  describe('keeping', () => {
    test('reuse adopts, restarts and replaces, and removes on request', async () => {
      const engine = engineFor();
      const init = vi.fn();
      const logger = recordingLogger();
      const options = { app: uniqueApp(), reuse: true, logger };
      const boxWith = (password: string) => {
        const db = service({
          name: 'db',
          containers: [{ ...web, env: { PASSWORD: password } }],
          provides: () => ({ password }),
          init: { run: init },
        });
        const wired = service({
          name: 'wired',
          dependsOn: [db],
          containers: [{ ...idle, env: ({ deps }) => ({ DB: deps.db.password }) }],
          ready: ready.all(),
        });
        const aloof = service({
          name: 'aloof',
          dependsOn: [db],
          containers: [idle],
          ready: ready.all(),
        });
        const seed = job({
          name: 'seed',
          dependsOn: [db],
          container: { image: BUSYBOX, command: ['true'] },
        });
        return testRunner(engine, [wired, aloof, seed], options);
      };

      const first = boxWith('secret-one');
      const { ports } = (await first.setUp()).get('db');
      const ids = await containerIds(first);
      await first.control('db').stop();
      await first.tearDown();

      const second = boxWith('secret-one');
      expect((await second.setUp()).get('db').ports).toEqual(ports);
      const adopted = await containerIds(second);
      // Where a restart begins from the image again, the result of init went with the stop.
      const lost = (await capabilitiesOf(engine)).keepFiles ? 0 : 1;
      expect(init).toHaveBeenCalledTimes(1 + lost);
      expect(adopted).toEqual({
        ...ids,
        ...(lost && { seed: expect.not.stringMatching(ids.seed!) }),
      });
      await second.tearDown();

      const third = boxWith('secret-two');
      expect((await third.setUp()).get('db').ports).toEqual(ports);
      const after = await containerIds(third);
      expect(Object.keys(ids).filter((name) => ids[name] === after[name])).toEqual(['aloof']);
      expect(init).toHaveBeenCalledTimes(2 + lost);
      expect(logger.lines.info).toContain(
        'replacing it, because it differs: env.PASSWORD: changed',
      );
      expect(JSON.stringify([logger.lines, await third.resources()])).not.toContain('secret-');

      await third.tearDown({ remove: true });
      expect(await third.resources()).toEqual([]);
    });

    test('reuse keeps a container that gains its first dependant', async () => {
      const engine = engineFor();
      const options = { app: uniqueApp(), reuse: true };
      const db = service({ name: 'db', containers: [web] });
      const alone = testRunner(engine, [db], options);
      await alone.use(() => {});
      const { db: id } = await containerIds(alone);

      const client = job({
        name: 'client',
        dependsOn: [db],
        container: { image: BUSYBOX, command: ['wget', '-qO-', 'db:8080'] },
      });
      const both = testRunner(engine, [client], options);
      await both.setUp();
      expect((await containerIds(both)).db).toBe(id);
    });

    test('reuse runs init again after a restart that emptied a tmpfs, and keeps nothing of a failed run', async () => {
      const engine = engineFor();
      const init = vi.fn().mockRejectedValueOnce(new Error('First try.'));
      const db = service({
        name: 'db',
        containers: [{ ...web, mounts: [{ tmpfs: '/data' }] }],
        init: { run: init },
      });
      const box = testRunner(engine, [db], { reuse: true });
      expect(await rejection(box.setUp())).toMatchObject({ code: 'INIT_FAILED' });
      expect(await box.resources()).toEqual([]);

      await box.use(() => box.control(db).stop());
      const ids = await containerIds(box);
      await box.use(() => {});
      await box.use(() => {});
      expect(init).toHaveBeenCalledTimes(3);
      expect(await containerIds(box)).toEqual(ids);
    });

    test('the cache skips init until a key file changes', async () => {
      const engine = engineFor();
      const { app, entries } = cachingApp(engine);
      const folder = tempFolder();
      const init = vi.fn();
      writeFileSync(join(folder, '001.sql'), 'one');
      const db = service({
        name: 'db',
        containers: [{ ...web, mounts: [{ tmpfs: '/data' }] }],
        init: { run: init, key: [{ path: folder }] },
      });
      const logger = recordingLogger();
      const box = testRunner(engine, [db], { app, cache: true, logger });
      await box.use(() => {});
      await box.use(() => {});
      if (!(await capabilitiesOf(engine)).snapshot) {
        expect(init).toHaveBeenCalledTimes(2);
        expect([...logger.lines.info, ...logger.lines.warn].join()).toMatch(/cache/);
        return;
      }
      expect(init).toHaveBeenCalledTimes(1);
      writeFileSync(join(folder, '001.sql'), 'two');
      await box.use(() => {});
      expect(init).toHaveBeenCalledTimes(2);
      expect(await entries()).toHaveLength(2);
      expect(await box.resources()).toEqual([]);
    });
  });
