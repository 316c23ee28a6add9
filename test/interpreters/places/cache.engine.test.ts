// A named volume outlives its container, so the cache must not hand it on with what was written to it.
import { dockerEngine, ready, runner, service } from 'servicebox';
import { expect, onTestFinished, test } from 'vitest';
import { failure } from '../../../src/algebra/errors.js';
import {
  connected,
  intercepted,
  recordingLogger,
  removeImagesOf,
  tempFolder,
  uniqueApp,
} from '../../support/harness.js';
import { idle, sh } from '../../support/specs.js';

const engine = dockerEngine();

/** A service whose init adds one row to a named volume, and then runs `more`. */
function subject(more: string) {
  const [app, logger] = [uniqueApp(), recordingLogger()];
  const db = service({
    name: 'db',
    containers: [
      {
        ...idle,
        mounts: [{ volume: 'data', to: '/data' }],
      },
    ],
    ready: ready.exec(['grep', '-qx', 'sleep', '/proc/1/comm']),
    init: { key: ['1'], run: ({ exec }) => exec(sh(`echo row >>/data/rows; ${more}`)) },
  });
  const boxOf = (options = {}) =>
    runner({ app, engine, logger, services: [db], cache: true, ...options });
  const volumes = () => connected(engine, (each) => each.list('volume', { 'servicebox.app': app }));
  const removeEntries = () => removeImagesOf(engine, app);
  onTestFinished(async () => {
    await boxOf().tearDown({ remove: true });
    await removeEntries();
  });
  const rows = (options = {}) => {
    const box = boxOf(options);
    return box.use(async () => (await box.control(db).exec(['cat', '/data/rows'])).stdout);
  };
  return { rows, logger, removeEntries, volumes };
}

test('the run that fills the cache restores into an empty volume', async () => {
  const { rows, volumes } = subject('mkfifo /data/pipe');
  expect(await rows()).toBe('row\n');
  expect(await volumes()).toEqual([]);
});

test.each([false, true])(
  'a start from nothing after a fill that was given up has an empty volume (reuse: %s)',
  async (reuse) => {
    const { rows, logger, volumes } = subject('echo 10.0.0.1 other >>/etc/hosts');
    expect(await rows({ reuse })).toBe('row\n');
    expect(logger.lines.info.join()).toContain('not cached: its init changes /etc/hosts');
    expect(await volumes()).toHaveLength(reuse ? 1 : 0);
    if (reuse) expect(await rows({ reuse })).toBe('row\n');
  },
);

test('a fill after a restore that failed has an empty volume', async () => {
  const { rows, logger, removeEntries } = subject('');
  const cache = { dir: tempFolder() };
  await rows({ cache });
  await removeEntries();

  let starts = 0;
  const failingOnce = intercepted(engine, (real) => ({
    async start(id, options) {
      await real.start(id, options);
      if (starts++ > 0) return;
      await real.exec(id, sh('until [ -s /data/rows ]; do sleep 0.05; done'), {});
      throw failure('ENGINE_ERROR', 'The engine gave up.');
    },
  }));
  expect(await rows({ cache, engine: failingOnce })).toBe('row\n');
  expect(logger.lines.warn.join()).toContain('not using the cache file');
});
