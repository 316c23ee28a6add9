import { readFileSync, readlinkSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { rejection, useEngine, useFolders } from './support.js';

const it = useEngine();
const folder = useFolders();
const LONG = `${'long'.repeat(40)}é.txt`;

let id: string;
beforeAll(async () => {
  id = await it.create({
    settings: { user: '12:13' },
    mounts: [
      { type: 'tmpfs', to: '/memory', size: 1 << 20, mode: 0o1777 },
      { type: 'volume', to: '/volume', readOnly: false },
    ],
  });
  const tree = folder({ 'a/b.txt': 'b', [LONG]: 'long', 'run.sh': '#!/bin/sh\necho ran' });
  symlinkSync(join(folder({ outside: 'followed' }), 'outside'), join(tree, 'link'));
  await it.engine.copyIn(id, [
    { to: '/tmp/new/deep/text', content: 'text', mode: 0o640, uid: 12, gid: 3_000_000 },
    { to: '/volume/bytes', content: Uint8Array.of(65, 66) },
    { to: '/tree/', from: tree },
    { to: '/tmp', from: folder({ beside: 'beside' }) },
  ]);
  await it.engine.start(id);
});

test('files arrive with their owners and modes, and folders that were there keep theirs', async () => {
  expect(await it.sh(id, 'stat -c "%a %u %g" /tmp/new/deep/text /tmp /tmp/new /volume/bytes')).toBe(
    '640 12 3000000\n1777 0 0\n755 0 0\n644 0 0',
  );
  expect(await it.sh(id, 'cat /volume/bytes /tmp/beside')).toBe('ABbeside');
});

test('a folder arrives whole', async () => {
  const script = `cd /tree; cat a/b.txt ${LONG} link; ./run.sh`;
  expect((await it.engine.exec(id, ['sh', '-c', script], { user: '0' })).stdout).toBe(
    'blongfollowedran\n',
  );
});

test('a tmpfs runs programs, and refuses copies that it would hide', async () => {
  expect(
    await it.sh(id, 'printf "#!/bin/sh\necho ran" >/memory/x; chmod +x /memory/x; /memory/x'),
  ).toBe('ran');
  const into = await rejection(it.engine.copyIn(id, [{ to: '/memory/y', content: '' }]));
  expect(into.message).toContain('The tmpfs at /memory would hide the file /memory/y');
  const out = await rejection(it.engine.copyOut(id, '/memory/x', join(folder(), 'x')));
  expect(out.message).toContain('tmpfs at /memory');
});

test('a file does not replace a folder, and a missing source is named', async () => {
  await rejection(it.engine.copyIn(id, [{ to: '/etc', content: '' }]));
  expect(await it.sh(id, 'test -d /etc && echo kept')).toBe('kept');
  const error = await rejection(it.engine.copyIn(id, [{ to: '/x', from: '/no/such/source' }]));
  expect(error).toMatchObject({
    code: 'INVALID_SPEC',
    message: expect.stringContaining('/no/such/source'),
  });
});

test('files and folders come out under the name given', async () => {
  await it.sh(
    id,
    'mkdir -p /tmp/o/sub; cd /tmp/o; echo 1 >one; chmod 750 one; ln one sub/hard; ln -s /tmp/o/one soft',
  );
  const to = folder();
  await it.engine.copyOut(id, '/tmp/o', join(to, 'new/all'));
  await it.engine.copyOut(id, '/tmp/o/soft', join(to, 'followed'));
  await it.engine.copyOut(id, `/tree/${LONG}`, join(to, 'long'));
  const read = (name: string) => readFileSync(join(to, name), 'utf8');
  expect(['new/all/one', 'new/all/sub/hard', 'followed', 'long'].map(read)).toEqual([
    '1\n',
    '1\n',
    '1\n',
    'long',
  ]);
  expect(readlinkSync(join(to, 'new/all/soft'))).toBe('/tmp/o/one');
  expect(statSync(join(to, 'new/all/one')).mode & 0o777).toBe(0o750);
  expect((await rejection(it.engine.copyOut(id, '/absent', to))).message).toContain(
    'There is no /absent',
  );
});

test('read-only binds take paths with colons and commas', async (context) => {
  context.skip(!it.engine.info.sharesFiles, "The engine does not see this machine's files.");
  const root = folder({ 'a:b/file': 'colon ', 'c,d/file': 'comma ' });
  const mounts = ['a:b', 'c,d'].map((name) => ({
    type: 'bind' as const,
    from: join(root, name),
    to: `/${name}`,
    readOnly: true,
  }));
  const script = 'cat /a:b/file /c,d/file; touch /a:b/x /c,d/x 2>&1 | grep -c Read-only';
  expect(await it.output({ mounts, command: ['sh', '-c', script] })).toBe('colon comma 2\n');
});
