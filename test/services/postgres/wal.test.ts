import { describe, expect, test } from 'vitest';
import { writtenIn } from '../../../src/services/postgres/reset/wal.js';

const [HEAP2, HEAP, BTREE, SEQUENCE] = [9, 10, 11, 15];
const FILTER = { database: 5, ignoredTransaction: 99 };
const words = (...numbers: number[]) => Buffer.from(new Uint32Array(numbers).buffer);

/** A block's header. Without a `file`, it has that of the block before. */
function block({ file = 0, database = 5, page = 0, image = [] as number[] }, id = 0) {
  const flags = (file ? 0 : 0x80) | (image.length > 0 ? 0x10 : 0);
  const place = file ? [1663, database, file] : [];
  return Buffer.concat([Buffer.from([id, flags, 0, 0, ...image]), words(...place, page)]);
}

function record(blocks: Buffer[], { manager = HEAP, info = 0, transaction = 7, data = 3 } = {}) {
  const body = Buffer.concat([...blocks, Buffer.from([255, 3]), Buffer.alloc(data, 1)]);
  const head = Buffer.concat([
    words(24 + body.length, transaction, 0, 0),
    Buffer.from([info, manager, 0, 0]),
    words(0),
  ]);
  return Buffer.concat([head, body, Buffer.alloc((8 - (body.length % 8)) % 8)]);
}

const read = (log: Buffer, version = 18, start = 64n) =>
  writtenIn(log, start, version, FILTER)?.map(
    ({ tablespace, file, pages }) => `${tablespace}/${file}:${[...pages]}`,
  );

test('lists the pages of each file, in this database and in the shared catalogs', () => {
  const log = Buffer.concat([
    record([block({ file: 1, page: 2 }), block({ page: 3 }, 32)]),
    record([block({ file: 2, database: 6 })]),
    record([block({ file: 3, database: 0, page: 9 })]),
    record([block({ file: 4 })], { transaction: 99 }),
    record([block({ file: 1, page: 4 })]),
  ]);
  expect(read(log)).toEqual(['1663/1:2,3,4', '1663/3:9']);
  expect(read(Buffer.alloc(0))).toEqual([]);
});

test.each([
  ['an insert into a new page', HEAP, 0x80, true],
  ['an update', HEAP, 0x20, true],
  ['a row lock', HEAP, 0x60, false],
  ['a write in place', HEAP, 0x70, false],
  ['a COPY into a new page', HEAP2, 0xd0, true],
  ['a pruning', HEAP2, 0x10, false],
  ['a sequence', SEQUENCE, 0, true],
  ['an index', BTREE, 0x50, false],
])('%s', (_, manager, info, counts) => {
  expect(read(record([block({ file: 1 })], { manager, info }))).toHaveLength(Number(counts));
});

test.each([
  [15, 0x03, 5],
  [15, 0x04, 5],
  [15, 0x05, 7],
  [18, 0x11, 7],
  [14, 0x03, 7],
  [14, 0x05, 5],
])(
  "in version %i, a page's image with the flags %i has a header of %i bytes",
  (version, flags, size) => {
    const image = [0, 0, 0, 0, flags, 0, 0].slice(0, size);
    expect(read(record([block({ file: 8, page: 6, image })]), version)).toEqual(['1663/8:6']);
  },
);

describe.each([
  [24, 0],
  [40, 2],
])('across a page header of %i bytes', (size, flags) => {
  const records = Buffer.concat([
    record([block({ file: 1, page: 2 })], { data: 9000 }),
    record([block({ file: 2 })]),
  ]);
  const header = (position: number) =>
    Buffer.concat([words(flags << 16, 0, position, 0), Buffer.alloc(size - 16)]);
  const logWith = (second: number) =>
    Buffer.concat([
      records.subarray(0, 32),
      header(8192),
      records.subarray(32, 8224 - size),
      header(second),
      records.subarray(8224 - size),
    ]);

  test('a record is put together again', () => {
    expect(read(logWith(16384), 18, 8160n)).toEqual(['1663/1:2', '1663/2:0']);
  });

  test('a page of a recycled file, or half a header, gives nothing', () => {
    expect(read(logWith(8192), 18, 8160n)).toBeUndefined();
    expect(read(logWith(16384).subarray(0, 40), 18, 8160n)).toBeUndefined();
  });
});

test('bytes that do not end between two records give nothing', () => {
  const whole = record([block({ file: 1 })]);
  for (const log of [
    whole.subarray(0, 40),
    whole.subarray(0, 2),
    Buffer.concat([whole, Buffer.alloc(24)]),
  ])
    expect(read(log)).toBeUndefined();
});
