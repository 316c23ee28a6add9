// The system's own tar judges what is written, and writes what is read.
import { execFileSync } from 'node:child_process';
import {
  linkSync,
  mkdirSync,
  readFileSync,
  readlinkSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { type Entry, pack, unpack } from '../../../src/interpreters/engines/files/tar.js';
import { tempFolder } from '../../support/harness.js';

const SIZES = [0, 1, 511, 512, 513];
const LONG = `${'folder-'.repeat(12)}/${'é'.repeat(20)}`;
const BASE = { mode: 0o750, uid: 0, gid: 0, time: 1_700_000_000, size: 0 };
const file = (name: string, size: number): Entry => ({
  ...BASE,
  name,
  type: 'file',
  size,
  content: () => [Buffer.alloc(size, 'x')],
});

async function entriesIn(archive: Buffer) {
  const pieces = Array.from({ length: Math.ceil(archive.length / 100) }, (_, n) =>
    archive.subarray(n * 100, n * 100 + 100),
  );
  const found = [];
  for await (const { content, ...entry } of unpack(Readable.from(pieces)))
    found.push({ ...entry, text: (await buffer(content!() as never)).toString() });
  return found;
}

test.each(SIZES)('a file of %i bytes fills whole blocks', async (size) => {
  expect(await buffer(pack([file('a', size)]))).toHaveLength(512 * (3 + Math.ceil(size / 512)));
});

test('tar unpacks what is packed', async () => {
  const folder = tempFolder();
  const input = await buffer(
    pack([
      { ...BASE, name: 'empty', type: 'folder' },
      ...SIZES.map((size) => file(`f${size}`, size)),
      file(LONG, 3),
      { ...BASE, name: 'link', type: 'symlink', target: LONG },
    ]),
  );
  execFileSync('tar', ['-xpf', '-', '-C', folder], { input });
  for (const size of SIZES)
    expect(readFileSync(join(folder, `f${size}`), 'utf8')).toBe('x'.repeat(size));
  expect([readlinkSync(join(folder, 'link')), readFileSync(join(folder, 'link'), 'utf8')]).toEqual([
    LONG,
    'xxx',
  ]);
  expect(statSync(join(folder, 'f1'))).toMatchObject({ mode: 0o100750, mtimeMs: BASE.time * 1000 });
  expect(statSync(join(folder, 'empty')).isDirectory()).toBe(true);
});

test.each([7, 8 ** 7 - 1, 8 ** 7])('the owner %i is read back', async (uid) => {
  const input = await buffer(pack([{ ...file('a', 1), uid, gid: uid + 1 }, file('b', 1)]));
  expect(String(execFileSync('tar', ['--numeric-owner', '-tvf', '-'], { input }))).toMatch(
    new RegExp(`${uid}\\D+${uid + 1}`),
  );
  expect(await entriesIn(input)).toMatchObject([
    { uid, gid: uid + 1 },
    { uid: 0, gid: 0 },
  ]);
});

test.each(['gnutar', 'pax', 'ustar'])('what tar writes as %s is read', async (format) => {
  const folder = tempFolder();
  mkdirSync(join(folder, LONG, '..'));
  writeFileSync(join(folder, LONG), 'y'.repeat(513), { mode: 0o640 });
  const target = format === 'ustar' ? 'short' : LONG;
  symlinkSync(target, join(folder, 'link'));
  writeFileSync(join(folder, 'a'), '');
  linkSync(join(folder, 'a'), join(folder, 'b'));
  const named = process.platform === 'linux' ? format.replace('gnutar', 'gnu') : format;
  const archive = execFileSync('tar', [
    '-cf',
    '-',
    `--format=${named}`,
    '-C',
    folder,
    LONG,
    'link',
    'a',
    'b',
  ]);
  expect(await entriesIn(archive)).toMatchObject([
    { name: LONG, type: 'file', mode: 0o640, size: 513, text: 'y'.repeat(513) },
    { name: 'link', type: 'symlink', target },
    { name: 'a', type: 'file' },
    { name: 'b', type: 'link', target: 'a' },
  ]);
});

test('a file that changes size, and an archive that is cut short, are errors', async () => {
  for (const size of [1, 3])
    await expect(buffer(pack([{ ...file('a', 2), size }]))).rejects.toThrow('a changed while');
  await expect(entriesIn((await buffer(pack([file('a', 600)]))).subarray(0, 700))).rejects.toThrow(
    'cut short',
  );
});

test("a name of any length is read back, as an extended record's own length gains a digit", async () => {
  const names = Array.from({ length: 24 }, (_, n) => `é${'x'.repeat((n < 12 ? 82 : 968) + n)}`);
  const entries = await entriesIn(await buffer(pack(names.map((name) => file(name, 0)))));
  expect(entries.map(({ name }) => name)).toEqual(names);
});

test('a time before 1970 becomes 0, and a number in base 256 is read', async () => {
  const archive = await buffer(pack([{ ...file('a', 0), time: -5 }]));
  archive.set([0x80, 0, 0, 0, 0, 1, 2, 3], 108);
  expect(await entriesIn(archive)).toMatchObject([{ time: 0, uid: 0x010203, gid: 0 }]);
});
