import { truncateSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { hashOf } from '../../../src/interpreters/system/files.js';
import {
  batchesFor,
  bytesFor,
  readOutline,
} from '../../../src/services/migrations/dumps/outline.js';
import { hashOfSource } from '../../../src/services/migrations/files/source-hash.js';
import { lineAt, lineInFile, readSql } from '../../../src/services/migrations/files/text.js';
import { DIALECTS } from '../../../src/services/migrations/statements.js';
import { folderWith } from './support.js';

const POSTGRES = String.raw`-- PostgreSQL database dump
CREATE FUNCTION f() RETURNS void LANGUAGE sql AS $$
INSERT INTO t VALUES ('body') $$;
-- Data for Name: t; Type: TABLE DATA
COPY public.t (a) FROM stdin;
row é🍐
-- row that looks like a heading
\.
-- Data for Name: empty; Type: TABLE DATA
COPY public.empty (a) FROM stdin;
\.
-- Data for Name: it's; Type: TABLE DATA
INSERT INTO public."it's" VALUES ('row;
-- row "
''row');
INSERT INTO public."it's" VALUES
	('row');
-- Name: i; Type: INDEX
CREATE INDEX last ON t (a);
`;
const MYSQL = String.raw`-- MariaDB dump 10.19
-- Dumping data for table t
INSERT INTO t VALUES
('row \' é🍐'),
('row');
INSERT INTO t VALUES ('row');
DELIMITER ;;
CREATE TRIGGER g BEFORE INSERT ON t FOR EACH ROW BEGIN
INSERT INTO u VALUES ('body');
END ;;
DELIMITER ;
CREATE INDEX last ON t (a);
`;

const fileWith = (content: string | Buffer) =>
  join(folderWith({ 'dump.sql': content }), 'dump.sql');
async function outlineOf(content: string | Buffer, isPostgres: boolean) {
  const path = fileWith(content);
  return { ...(await readOutline(path, isPostgres, Infinity))!, name: path, rowsIn: path };
}
async function joined(blocks: AsyncIterable<Buffer>) {
  const all: Buffer[] = [];
  for await (const block of blocks) all.push(block);
  return Buffer.concat(all);
}

test.each([
  ['postgres', POSTGRES, ''],
  ['postgres', POSTGRES.replaceAll('\n', '\r\n'), '\uFEFF'],
  [
    'postgres',
    POSTGRES.replace('row é🍐\n', `${'row é🍐\n'.repeat(200_000)}${'row'.repeat(1e6)}\n`),
    '',
  ],
  ['mysql', MYSQL, ''],
  ['mysql', MYSQL.replaceAll('\n', '\r\n'), '\uFEFF'],
] as const)(
  'an outline for %s has no row, and stands for the whole file (%#)',
  async (name, text, mark) => {
    const file = await outlineOf(mark + text, name === 'postgres');
    expect(file.text).not.toMatch(/\brow\b/);
    expect(file.text).toContain("'body'");
    expect((await joined(bytesFor(file.text, file))).toString() === text).toBe(true);
    expect(await hashOfSource([file])).toBe(hashOf(text.replaceAll('\r\n', '\n').trim()));
    const last = [...DIALECTS[name].statementsOf(file.text)].at(-1)!;
    expect(lineInFile(file, last.at)).toBe(lineAt(text, text.indexOf('CREATE INDEX last')));
  },
);

test('binary values stay as they are', async () => {
  const bytes = Buffer.from(MYSQL.replace('é🍐', '\xff\xfe'), 'latin1');
  const file = await outlineOf(bytes, false);
  expect(await joined(bytesFor(file.text, file))).toEqual(bytes);
  expect(await hashOfSource([file])).toBe(hashOf(bytes.toString('latin1').trim()));
});

test('statements go in batches that never cut a value', async () => {
  const statement = `INSERT INTO t VALUES ('${'a;\n'.repeat(1000)}');\n`;
  const file = await outlineOf(`-- Data for Name: t\n${statement.repeat(500)}`, true);
  const [{ sql }] = [...DIALECTS.postgres.statementsOf(file.text)];
  const counts: number[] = [];
  for await (const batch of batchesFor(sql, file, true))
    counts.push(batch.length / statement.length);
  expect(counts).toEqual([87, 87, 87, 87, 87, 65]);
});

test('the hash of several pieces is that of their joined text', async () => {
  const texts = [' \n', '\ta "b"\r', '', ' c\r\n', '\n'];
  const pieces = texts.map((text) => ({ name: '', text, encoding: 'utf8' as const }));
  expect(await hashOfSource(pieces)).toBe(hashOf(texts.join('\n').replaceAll('\r\n', '\n').trim()));
});

test.each([
  ['-- PostgreSQL database dump\n', 4097, 'has 4097 MB, and the limit is 4096 MB.'],
  ['CREATE TABLE t ();\n', 257, 'has 257 MB, and the limit is 256 MB for a file that is no dump'],
  ['PGDMP', 4097, 'an archive of pg_dump'],
])('a file that starts with %j and has %i MB is refused', async (head, size, message) => {
  const path = fileWith(head);
  truncateSync(path, size * 2 ** 20);
  await expect(readSql(path)).rejects.toThrow(message);
});
