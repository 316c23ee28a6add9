import { expect, test } from 'vitest';
import { canReadClock } from '../../../src/services/migrations/clock.js';
import { DIALECTS } from '../../../src/services/migrations/statements.js';

const TABLE = 'CREATE TABLE t (n int, at timestamptz DEFAULT now());';
const DUMP = `--\n-- PostgreSQL database dump\n--\nSELECT pg_catalog.set_config('a', '', false); ${TABLE}
COPY t (n, at) FROM stdin;\n1\t2020-01-01\n\\.\n`;
const reads = (files: string[], dialect: keyof typeof DIALECTS = 'postgres') =>
  canReadClock(
    files.map((text) => ({ name: '', text, encoding: 'utf8' })),
    DIALECTS[dialect],
  );

test.each([
  [[TABLE, 'ALTER TABLE t ADD m date DEFAULT current_date; CREATE INDEX ON t (at)']],
  [['CREATE TABLE u (age int); INSERT INTO u VALUES (1)']],
  [[TABLE, 'CREATE OR REPLACE VIEW v AS SELECT * FROM t WHERE at < now()']],
  [
    [
      'CREATE FUNCTION f() RETURNS trigger AS $$ BEGIN NEW.at = now(); SELECT 1; END $$ LANGUAGE plpgsql',
    ],
  ],
  [[DUMP, 'CREATE TABLE u (n int)']],
])('%j is the same on any day', (files) => expect(reads(files)).toBe(false));

test.each([
  [[TABLE, 'INSERT INTO t (n) VALUES (1)']],
  [
    [
      'CREATE TABLE u (n int); INSERT INTO u VALUES (1)',
      'ALTER TABLE u ADD at date DEFAULT CURRENT_DATE',
    ],
  ],
  [[`CREATE TABLE u (at date); INSERT INTO u VALUES ('today')`]],
  [[`CREATE TABLE u (at date DEFAULT 'now')`]],
  [['CREATE TABLE p PARTITION OF t FOR VALUES FROM (current_date) TO (MAXVALUE)']],
  [['CREATE TABLE u AS SELECT f()']],
  [['CREATE MATERIALIZED VIEW v AS SELECT f()']],
  [['CREATE MATERIALIZED VIEW v AS VALUES (now())']],
  [['CREATE TABLE u AS VALUES (now())']],
  [[`/* An extension's own code. */ SELECT partman.create_parent('t', 'at', '1 day')`]],
  [['DO $$ BEGIN PERFORM f(); END $$']],
  [['\\set day `date`\n']],
  [[DUMP, 'INSERT INTO t (n) VALUES (1)']],
  [[DUMP, 'ALTER TABLE t ADD m date DEFAULT now()']],
])('%j may differ tomorrow', (files) => expect(reads(files)).toBe(true));

test.each([
  ['CREATE TABLE t (at timestamp DEFAULT CURRENT_TIMESTAMP ON UPDATE CURRENT_TIMESTAMP)', false],
  ['CREATE TABLE t (at date); INSERT INTO t VALUES (curdate())', true],
  ['CREATE EVENT e ON SCHEDULE EVERY 1 DAY DO DELETE FROM t', true],
  ['DELIMITER //\nCREATE PROCEDURE p() BEGIN SELECT 1; END//\nCALL p()//', true],
])('MySQL: %j', (text, expected) => expect(reads([text], 'mysql')).toBe(expected));
