import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { isVolumeRecord } from '../../src/interpreters/places/container/kept/note.js';
import { readRecord } from '../../src/interpreters/places/local/kept/records.js';
import { keptSuffix } from '../../src/interpreters/engines/labels.js';

const fixture = (name: string) => fileURLToPath(new URL(`fixtures/${name}.json`, import.meta.url));

test.each([1, 2])("a local server's record of format %i opens", (format) => {
  const { server } = readRecord(fixture(`kept-server-format-${format}`))!;
  expect(server).toMatchObject({ format, service: 'db', usualPort: 5432 });
  expect(server!.data?.applied ?? server!.applied!.database).toHaveProperty(['db/1.sql']);
});

test("the volumes' record of format 1 opens, and a later or partial one does not", () => {
  const record = JSON.parse(readFileSync(fixture('volume-record-format-1'), 'utf8'));
  expect(isVolumeRecord(record)).toBe(true);
  expect(isVolumeRecord({ ...record, format: 2 })).toBe(false);
  for (const field of Object.keys(record))
    expect(isVolumeRecord({ ...record, [field]: undefined }), field).toBe(false);
});

test('the names by which kept things are found stay as they are', () => {
  const suffixes = [undefined, 'tests', '/home/ada/shop'].map((each) => keptSuffix('stored', each));
  expect(suffixes).toEqual(['7c202463', '78c1c250', 'defeded9']);
});
