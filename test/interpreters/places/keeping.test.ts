import { readFileSync } from 'node:fs';
import { memoryEngine, runner, service } from 'servicebox';
import { describe, expect, test } from 'vitest';
import { connected, recordingLogger, rejection } from '../../support/harness.js';
import { web } from '../../support/specs.js';

const images = (engine) =>
  connected(engine, (connection) => connection.list('image', { 'servicebox.cache': '' }));

describe('the cache', () => {
  function subject(engine = memoryEngine()) {
    let inits = 0;
    const logger = recordingLogger();
    const run = (key?: string[], fields = {}, app = 'app') => {
      const init = { key, run: () => inits++ };
      const db = service({ name: 'db', containers: [web], init, ...fields });
      return runner({ app, engine, services: [db], cache: true, logger }).use(() => inits);
    };
    return { engine, run, logger };
  }

  test('never holds an init without a key', async () => {
    const { engine, run } = subject();
    expect([await run(), await run()]).toEqual([1, 2]);
    expect(await images(engine)).toEqual([]);
  });

  test('follows the spec and the app', async () => {
    const { run } = subject();
    const containers = [{ ...web, env: { A: 1 } }];
    const counts = [await run([]), await run([]), await run([], { containers })];
    expect([...counts, await run([], {}, 'other')]).toEqual([1, 1, 2, 3]);
  });

  test('keeps three entries of a service', async () => {
    const { engine, run } = subject();
    for (const key of 'abcde') await run([key]);
    expect(await images(engine)).toHaveLength(3);
    expect(await run(['e'])).toBe(5);
  });

  test('has no entry after a failed fill', async () => {
    const { engine, run } = subject(memoryEngine({ faults: [{ step: 'snapshot', times: 1 }] }));
    await rejection(run([]));
    expect([await images(engine), engine.resources()]).toEqual([[], []]);
    expect([await run([]), await run([])]).toEqual([2, 2]);
  });

  test('says why it leaves a service with a key out', async () => {
    const { run, logger } = subject();
    await run(['k'], { state: 'memory' });
    expect(logger.lines.info).toEqual(['not cached: its state is in memory']);
  });
});

const db = (run: () => unknown) =>
  service({
    name: 'db',
    containers: [
      {
        image: 'registry.test/db:1',
        ports: { sql: 5432 },
        env: { PASSWORD: 'secret' },
        command: ['serve'],
        user: 'db',
        mounts: [{ volume: 'data', to: '/data' }],
        files: [{ to: '/etc/db.conf', content: 'a=1' }],
      },
    ],
    init: { key: ['schema 1'], run },
  });

describe.each([1, 2])('what format %i stored', (format) => {
  const stored = JSON.parse(
    readFileSync(new URL(`fixtures/stored-${format}.json`, import.meta.url), 'utf8'),
  );

  test('a reused container is adopted', async () => {
    const engine = memoryEngine();
    await connected(engine, async (connection) => {
      const empty = { env: {}, ports: [], mounts: [], networks: [], settings: {} };
      await connection.start(await connection.create({ ...empty, ...stored.container }));
    });
    const services = [db(() => expect.unreachable())];
    const registry = await runner({ app: 'stored', engine, services, reuse: true }).use((r) => r);
    expect(registry.get('db').ports.sql.port).toBe(24817);
    expect(engine.calls().filter(({ step }) => step === 'create')).toHaveLength(1);
  });
});
