import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { hostProcess, memoryEngine, runner, service } from 'servicebox';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { globalSetup } from '../../../src/testing/index.js';
import {
  recordingLogger,
  rejection,
  tempFolder,
  testRunner,
  uniqueApp,
} from '../../support/harness.js';
import { site, web } from '../../support/specs.js';
import { specWithInit } from './fixtures/other-project.js';

const db = (container = {}, fields = {}) =>
  service({ name: 'db', containers: [{ ...web, ...container }], ...fields });

describe('a shared run', () => {
  async function share(spec) {
    const options = { app: uniqueApp(), engine: memoryEngine(), logger: recordingLogger() };
    onTestFinished(await globalSetup(runner({ ...options, services: [spec] }))());
    /** Resolves with why a runner of this spec starts its own services, or with nothing. */
    const whyNot = async (other, changes = {}) => {
      const logger = recordingLogger();
      await runner({ ...options, logger, services: [other], ...changes }).use(() => {});
      return logger.lines.info.join();
    };
    return { whyNot, options };
  }

  test.each([
    ['env', (word) => db({ env: () => ({ WORD: word }) }), 'env.WORD: changed'],
    ['files', (word) => db({ files: () => [{ to: '/a', content: word }] }), 'files./a: changed'],
    ['provides', (word) => db({}, { provides: () => ({ word }) }), 'provides: changed'],
    ['an image', (word) => db({ image: word }), 'image: '],
    [
      'a command on the host',
      (word) =>
        hostProcess({
          name: 'db',
          command: () => ['node', '-e', 'setInterval(() => {}, 1e3)', word],
        }),
      'command: changed',
    ],
  ])('compares the result of %s', async (_, specOf, reason) => {
    const { whyNot } = await share(specOf('plum'));
    expect(await whyNot(specOf('plum'))).toBe('');
    expect(await whyNot(specOf('pear'))).toContain(reason);
  });

  test('compares the files of an init key as they were before init', async () => {
    const path = tempFolder();
    const spec = db({}, { init: { key: [{ path }], run() {} } });
    const { whyNot } = await share(spec);
    expect(await whyNot(spec)).toBe('');
    writeFileSync(join(path, '2.sql'), '');
    expect(await whyNot(spec)).toContain('init.key: changed');
  });

  test('is left to the runners of its own engine', async () => {
    const { whyNot } = await share(db());
    expect(await whyNot(db(), { engine: memoryEngine() })).toContain('not on this engine');
  });

  /** Makes the inherited runs look as they do from another process. */
  function asInWorker() {
    for (const [name, value] of Object.entries(process.env))
      if (name.startsWith('SERVICEBOX_RUN_'))
        process.env[name] = value.replace(/"library":"\w+"/g, '"library":"parent"');
  }

  test('with an init that has no key is for that init alone', async () => {
    const specOf = () => db({}, { init: { run() {} } });
    const spec = specOf();
    const { whyNot } = await share(spec);
    expect(await whyNot(spec)).toBe('');
    expect(await whyNot(specOf())).toContain('no init.key');
    asInWorker();
    expect(await whyNot(specOf())).toBe('');
    expect(await whyNot(specWithInit(web))).toContain('no init.key');
  });

  test('asks for a key where a worker cannot tell two inits apart', async () => {
    const specOf = () => db({}, { init: { run() {} } });
    const { whyNot, options } = await share(specOf());
    onTestFinished(await globalSetup(runner({ ...options, services: [specOf()] }))());
    asInWorker();
    expect((await rejection(whyNot(specOf()))).message).toMatch(/"db".*\n.*init\.key/);
  });

  test('passes on why there is no template', async () => {
    const isolate = { prepare: () => Promise.reject(new Error('No room.')), open: vi.fn() };
    const spec = hostProcess({
      name: 'db',
      command: ['node', '-e', 'setInterval(() => {}, 1e3)'],
      isolate,
    });
    const { options } = await share(spec);
    const worker = runner({ ...options, services: [spec] });
    const error = await worker.use(() => rejection(worker.isolate(spec)));
    expect(error).toMatchObject({
      code: 'INIT_FAILED',
      message: expect.stringContaining('No room.'),
    });
    expect(isolate.open).not.toHaveBeenCalled();
  });
});

describe('reuse', () => {
  function reusing() {
    const [engine, app, logger] = [memoryEngine(), uniqueApp(), recordingLogger()];
    const boxOf = (...services) => testRunner(engine, services, { app, reuse: true, logger });
    const count = (step, target) =>
      engine.calls().filter((call) => call.step === step && call.target.includes(target)).length;
    return { boxOf, count, logger };
  }

  test('runs an init again when something below it has lost its data, and not otherwise', async () => {
    const { boxOf } = reusing();
    const run = vi.fn();
    const [lasting, fleeting] = [site('lasting'), db({ mounts: [{ tmpfs: '/data' }] })];
    const api = service({ name: 'api', containers: [web], dependsOn: [lasting, fleeting] });
    const box = boxOf(
      service({ name: 'seeder', containers: [web], dependsOn: [api], init: { run } }),
    );
    await box.use(() => box.control('lasting').stop());
    await box.use(() => box.control('db').stop());
    expect(run).toHaveBeenCalledTimes(1);
    await box.use(() => {});
    await box.use(() => {});
    expect(run).toHaveBeenCalledTimes(2);
  });

  test('restarts a dependant without an init, which may set its dependency up as it starts', async () => {
    const { boxOf, count, logger } = reusing();
    for (const A of ['1', '1', '2', '2'])
      await boxOf(service({ name: 'api', containers: [web], dependsOn: [db({ env: { A } })] })).use(
        () => {},
      );
    expect([count('create', 'api'), count('start', 'api')]).toEqual([1, 2]);
    expect(logger.lines.info).toContain('restarting it, because "db" has started anew');
  });

  test.each([
    ['discards a volume before init runs again', (key) => ({ init: { key: [key], run() {} } }), 2],
    ['keeps the volume of a service without an init', () => ({}), 1],
  ])('%s', async (_, fieldsOf, volumes) => {
    const { boxOf, count } = reusing();
    for (const A of '12')
      await boxOf(db({ env: { A }, mounts: [{ volume: 'data', to: '/data' }] }, fieldsOf(A))).use(
        () => {},
      );
    expect([count('create', 'db'), count('volume', 'data')]).toEqual([2, volumes]);
  });
});
