import { readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { extract } from '../../../src/interpreters/engines/files/extract.js';
import { type Entry, pack, unpack } from '../../../src/interpreters/engines/files/tar.js';
import { tempFolder } from '../../support/harness.js';

const entry = (name: string, type: Entry['type'], target?: string): Entry => ({
  ...{ name, type, target, mode: 0o755, uid: 0, gid: 0, time: 0 },
  ...(type === 'file' ? { size: 4, content: () => [Buffer.from('text')] } : { size: 0 }),
});

test.each([
  ['a parent folder', [entry('../escaped', 'file')]],
  ['a link in the archive', [entry('link', 'symlink', '..'), entry('link/escaped', 'file')]],
  ['a link that was there', [entry('old/escaped', 'file')]],
  ['a hard link', [entry('hard', 'link', '../escaped')]],
])('copying out never reaches outside through %s', async (_, entries) => {
  const outside = tempFolder();
  const root = join(outside, 'root');
  await extract([entry('', 'folder')], root);
  symlinkSync(outside, join(root, 'old'));
  await expect(extract([entry('', 'folder'), ...entries], root)).rejects.toThrow('outside');
  expect(readdirSync(outside)).toEqual(['root']);
});

test.each([0, 100, 512, 514, 1024, 1536])('an archive cut at byte %d is an error', async (end) => {
  const pieces: Buffer[] = [];
  for await (const piece of pack([entry('a', 'file'), entry('b', 'file')])) pieces.push(piece);
  async function* cut() {
    yield Buffer.concat(pieces).subarray(0, end);
  }
  const readAll = async () => {
    for await (const _ of unpack(cut()));
  };
  await expect(readAll()).rejects.toThrow('cut short');
});
