// Files that a container's own user could not make again come back from the cache all the same.
import { dockerEngine, ready, runner, service } from 'servicebox';
import { expect, onTestFinished, test } from 'vitest';
import { recordingLogger, removeImagesOf, tempFolder, uniqueApp } from '../../support/harness.js';
import { idle, sh } from '../../support/specs.js';

const engine = dockerEngine();
const LOOK = `find /data /var -exec stat -c '%n %a %u:%g' {} + | sort; find /data /var | sort | md5sum`;

/** A service that runs as user 70, and whose init runs a script as root. */
function subject(mount, script: string) {
  const [app, logger] = [uniqueApp(), recordingLogger()];
  let inits = 0;
  const db = service({
    name: 'db',
    containers: [
      {
        ...idle,
        user: '70:71',
        mounts: [mount],
      },
    ],
    ready: ready.exec(['grep', '-qx', 'sleep', '/proc/1/comm']),
    init: {
      key: ['1'],
      run: ({ exec }) => (inits++, exec(sh(`set -e; cd /data; ${script}`), { user: '0' })),
    },
  });
  const removeEntries = () => removeImagesOf(engine, app);
  onTestFinished(removeEntries);
  const see = (cache) => {
    const box = runner({ app, engine, logger, services: [db], cache });
    return box.use(async () => (await box.control(db).exec(sh(LOOK), { user: '0' })).stdout);
  };
  return { see, logger, removeEntries, inits: () => inits };
}

const OWN = 'mkdir d; echo x >d/f; chown -R 70:71 d';

test.each([
  ['on a tmpfs that the user may not list', { tmpfs: '/data', mode: 0o1770 }, OWN],
  ['on a tmpfs that the user may not write to', { tmpfs: '/data', mode: 0o755 }, OWN],
  ['that the user may not read', { tmpfs: '/data' }, `${OWN}; chmod 200 d/f`],
  ['in a folder that the user may not enter', { tmpfs: '/data' }, `${OWN}; chmod 600 d`],
  ['of another owner', { volume: 'data', to: '/data' }, `${OWN}; chown 33:33 . d/f`],
  [
    'of another owner, with a line break in their name',
    { volume: 'data', to: '/data' },
    `touch "$(printf 'a\\nb')" "$(printf 'c\\rd')"; chown 33:33 *`,
  ],
])('files %s come back from the engine and from the folder', async (_, mount, script) => {
  const { see, removeEntries, inits } = subject(mount, script);
  const [truth, cache] = [await see(false), { dir: tempFolder() }];
  expect(await see(cache), 'engine').toBe(truth);
  await removeEntries();
  expect(await see(cache), 'folder').toBe(truth);
  expect(inits()).toBe(2);
});

test.each(['/data', '/var'])(
  'the cache stands aside for a name in %s that is not UTF-8',
  async (folder) => {
    const { see, logger } = subject({ tmpfs: '/data' }, `touch "${folder}/$(printf 'caf\\351')"`);
    expect(await see(true)).toBe(await see(false));
    expect(logger.lines.info.join()).toContain(
      `not cached: the name of ${folder}/caf\ufffd is not UTF-8`,
    );
  },
);
