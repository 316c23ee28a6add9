import { readdirSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import type { MountRequest } from '../../../../src/interpreters/engines/engine.js';
import { BUSYBOX, never, rejection, unique, useEngine, useFolders } from './support.js';

const it = useEngine();
const folder = useFolders();
const volume = (to: string): MountRequest => ({ type: 'volume', to, readOnly: false });
const tmpfs = (to: string): MountRequest => ({ type: 'tmpfs', to });
const ODD = "/it's $here";
const FILL = `echo layer >/layer; cd /data; mkdir d; echo outer >d/f; ln d/f hard; ln -s d/f .soft; echo inner >inner/f
  chown -Rh 70:71 . "$0"; chmod 600 d/f; chmod 710 .; echo odd >"$0/f"`;
const SHOW =
  'cat /layer /data/.soft /data/inner/f "$0/f"; stat -c "%a %u %g %h" /data/d/f; stat -c "%a %u" /data';
const SHOWN = 'layer\nouter\ninner\nodd\n600 70 71 2\n710 70\n';

async function fill(request: Parameters<typeof it.run>[0], paths: string[]) {
  const id = await it.run(request);
  expect((await it.engine.wait(id, never)).exitCode).toBe(0);
  const tag = `localhost/servicebox-test:${unique()}`;
  await it.engine.snapshot(id, { tag, labels: { ...it.labels, given: 'a "b", $c' }, paths });
  await it.engine.remove('container', id);
  return tag;
}

let image: string;
const paths = ['/data', '/data/inner', ODD];
beforeAll(async () => {
  image = await fill(
    {
      entrypoint: ['sh', '-c'],
      command: [FILL, ODD],
      env: { SECRET: 'hunter2', PATH: '/fill:/bin:/usr/bin' },
      labels: { ...it.labels, 'servicebox.run': 'filler' },
      mounts: paths.map(volume),
    },
    paths,
  );
});

test('a snapshot has its own labels, and nothing of how its container ran', async () => {
  const { labels } = (await it.engine.inspectImage(image))!;
  expect(labels).toMatchObject({ ...it.labels, given: 'a "b", $c' });
  expect(labels).not.toHaveProperty(['servicebox.run']);
  const env = await it.output({ image, command: ['env'] });
  expect(env).not.toMatch(it.podman ? /hunter2|\/fill/ : /SECRET|\/fill/);
  expect(await it.output({ image, command: undefined })).toBe('');
});

test('it is restored onto a tmpfs, at every start', async () => {
  const script = `${SHOW}; grep -c "^tmpfs /data " /proc/mounts; echo spoilt >/data/d/f`;
  const id = await it.run({
    image,
    restore: true,
    mounts: paths.map(tmpfs),
    command: ['sh', '-c', script, ODD],
  });
  await it.engine.wait(id, never);
  await it.engine.start(id);
  await it.engine.wait(id, never);
  expect(await it.logs(id)).toBe(`${SHOWN}1\n`.repeat(2));
});

test.each([
  ['by the container', volume, {}],
  ['by the engine, for a container that may not', tmpfs, { capDrop: ['CHOWN'] }],
])('it is restored into volumes %s, and never over live data', async (_, mount, settings) => {
  const command = ['sh', '-c', `${SHOW}; echo live >/data/d/f`, ODD];
  const id = await it.run({ image, restore: true, mounts: paths.map(mount), settings, command });
  await it.engine.wait(id, never);
  await it.engine.start(id);
  await it.engine.wait(id, never);
  expect(await it.logs(id)).toBe(SHOWN + SHOWN.replace('outer', 'live'));
});

test('a user other than root gets its own files on a tmpfs', async () => {
  const settings = { user: '70' };
  const command = ['sh', '-c', 'umask 77; mkdir /tmp/d; echo mine >/tmp/d/f; echo dot >/tmp/.f'];
  const own = await fill({ settings, command, mounts: [volume('/tmp')] }, ['/tmp']);
  const show = ['sh', '-c', 'cat /tmp/d/f /tmp/.f; grep -c "^tmpfs /tmp " /proc/mounts'];
  expect(
    await it.output({
      image: own,
      restore: true,
      settings,
      mounts: [tmpfs('/tmp')],
      command: show,
    }),
  ).toBe('mine\ndot\n1\n');
});

test('an image with no tools to list owners is saved too', async () => {
  const bare = await fill({ command: ['rm', '/bin/find'] }, []);
  const mounts = [volume('/data')];
  const command = ['sh', '-c', 'echo kept >/data/f'];
  const saved = await fill({ image: bare, command, mounts }, ['/data']);
  const show = ['cat', '/data/f'];
  expect(await it.output({ image: saved, restore: true, mounts, command: show })).toBe('kept\n');
});

test('a folder of the host is never restored into', async (context) => {
  context.skip(!it.engine.info.sharesFiles, "The engine does not see this machine's files.");
  const from = folder();
  const mounts = [
    tmpfs('/data'),
    { type: 'bind' as const, from, to: '/data/inner', readOnly: false },
    tmpfs(ODD),
  ];
  expect(await it.output({ image, restore: true, mounts, command: ['cat', '/data/d/f'] })).toBe(
    'outer\n',
  );
  expect(readdirSync(from)).toEqual([]);
});

test('an image that is no snapshot is refused', async () => {
  expect((await rejection(it.create({ image: BUSYBOX, restore: true }))).message).toContain(
    'no cached state',
  );
});
