// A schema with all that is awkward to restore, and statements that change it.

export const SCHEMA = `
  CREATE ROLE clerk; CREATE EXTENSION hstore;
  CREATE SCHEMA "my ""app"" %s";
  CREATE TYPE mood AS ENUM ('low', 'high'); CREATE TYPE pair AS (a int, b text);
  CREATE DOMAIN positive AS int CHECK (VALUE > 0);
  CREATE FUNCTION twice(int) RETURNS int IMMUTABLE LANGUAGE sql AS 'SELECT $1 * 2';
  CREATE FUNCTION fourfold(int) RETURNS int IMMUTABLE LANGUAGE plpgsql
    SET search_path = public AS 'BEGIN RETURN twice(twice($1)); END';
  CREATE TABLE hens (id serial PRIMARY KEY, egg int, name text UNIQUE);
  CREATE TABLE eggs (id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, hen int REFERENCES hens ON DELETE CASCADE,
    size int, heavy int GENERATED ALWAYS AS (fourfold(size)) STORED);
  ALTER TABLE hens ADD FOREIGN KEY (egg) REFERENCES eggs ON DELETE SET NULL DEFERRABLE;
  INSERT INTO hens (name) VALUES ('a'), ('b'), ('c'); INSERT INTO eggs (hen, size) VALUES (1, 5), (2, 6);
  UPDATE hens SET egg = 2 WHERE id = 1;
  ALTER TABLE hens ADD late int DEFAULT 7;
  CREATE TABLE parts (n int, note text) PARTITION BY RANGE (n);
  CREATE TABLE parts_low PARTITION OF parts FOR VALUES FROM (0) TO (50);
  CREATE TABLE parts_rest PARTITION OF parts DEFAULT;
  CREATE INDEX ON parts (n); INSERT INTO parts VALUES (1, 'x'), (70, 'y');
  CREATE TABLE parent (n int); CREATE TABLE child (m int) INHERITS (parent);
  INSERT INTO parent VALUES (1), (1); INSERT INTO child VALUES (2, 3);
  ALTER TABLE parent ADD CONSTRAINT big CHECK (n > 1) NOT VALID;
  CREATE TABLE "my ""app"" %s"."it's $$ é" (t text, gone int, r float8, "a b" mood, p pair, h hstore,
    d positive, at timestamptz, j json, list int[], raw bytea, padded bpchar);
  ALTER TABLE "my ""app"" %s"."it's $$ é" DROP gone;
  CREATE INDEX ON "my ""app"" %s"."it's $$ é" ("a b");
  INSERT INTO "my ""app"" %s"."it's $$ é" VALUES
    (E'tab\\t"\\\\ 🍐', 0.1 + 1e-15, 'low', (1, NULL), 'a=>b', 1, '2020-01-02 03:04:05.678901+07', '{"a":  1}', '[2:3]={1,NULL}', '\\x00ff', 'a  '),
    ((SELECT string_agg(md5(n::text), '') FROM generate_series(1, 400) n), 'NaN', 'high', (NULL, NULL), '', NULL, 'infinity', 'null', '{}', '', '');
  CREATE TABLE audit (id bigserial, what text); CREATE TABLE watched (n int); INSERT INTO watched VALUES (1), (2);
  CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS
    'BEGIN INSERT INTO public.audit (what) VALUES (TG_OP); RETURN NULL; END';
  CREATE TRIGGER plain AFTER INSERT OR UPDATE OR DELETE ON watched FOR EACH ROW EXECUTE FUNCTION note();
  CREATE TRIGGER always AFTER INSERT OR DELETE OR TRUNCATE ON watched EXECUTE FUNCTION note();
  ALTER TABLE watched ENABLE ALWAYS TRIGGER always;
  CREATE TABLE ruled (n int); INSERT INTO ruled VALUES (1);
  CREATE RULE keep AS ON DELETE TO ruled DO INSTEAD NOTHING; ALTER TABLE ruled ENABLE ALWAYS RULE keep;
  CREATE TABLE secret (n int); INSERT INTO secret VALUES (1), (2); GRANT ALL ON secret TO clerk;
  ALTER TABLE secret ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
  CREATE POLICY few ON secret USING (n > 1);
  CREATE TABLE of_extension (n int); ALTER EXTENSION hstore ADD TABLE of_extension; INSERT INTO of_extension VALUES (1);
  CREATE UNLOGGED TABLE loose (n int); INSERT INTO loose VALUES (1);
  CREATE TABLE vacant (id serial PRIMARY KEY); SELECT setval('vacant_id_seq', 5);
  CREATE TABLE bare (); INSERT INTO bare DEFAULT VALUES;
  CREATE TABLE large (id int PRIMARY KEY, n int); INSERT INTO large SELECT n, n FROM generate_series(1, 2000) n;
  CREATE STATISTICS both_columns ON id, n FROM large;
  CREATE MATERIALIZED VIEW stale AS SELECT id, name FROM hens; CREATE UNIQUE INDEX ON stale (id);
  CREATE MATERIALIZED VIEW unfilled AS TABLE secret WITH NO DATA;
  CREATE VIEW names AS SELECT name FROM hens; INSERT INTO hens (name) VALUES ('after');
  CREATE SEQUENCE cached CACHE 10; SELECT lo_from_bytea(4242, 'large object');
  CREATE FUNCTION note_ddl() RETURNS event_trigger LANGUAGE plpgsql AS
    'BEGIN INSERT INTO public.audit (what) VALUES (TG_TAG); END';
  CREATE EVENT TRIGGER ddl ON ddl_command_end EXECUTE FUNCTION note_ddl();
  ALTER EVENT TRIGGER ddl ENABLE ALWAYS`;

const ODD = '"my ""app"" %s"."it\'s $$ é"';
const inThisDatabase = (statement: string) =>
  `DO $$ BEGIN EXECUTE format($f$${statement}$f$, current_database()); END $$`;

/** Each # stands for a number. */
export const WRITES = [
  `INSERT INTO hens (name) VALUES ('hen #')`,
  `INSERT INTO eggs (hen, size) VALUES (1, #)`,
  `UPDATE hens SET name = name || '#' WHERE id = 1 + # % 3`,
  `DELETE FROM hens WHERE id = 1 + # % 3`,
  `INSERT INTO hens (name) VALUES ('a') ON CONFLICT (name) DO UPDATE SET late = #`,
  `BEGIN; INSERT INTO hens (name) VALUES ('undone'); ROLLBACK`,
  `BEGIN; SAVEPOINT s; UPDATE eggs SET size = #; RELEASE s; COMMIT`,
  `INSERT INTO parts VALUES (#, 'new')`,
  `UPDATE parts SET n = #`,
  `UPDATE parent SET n = # + 2`,
  `DELETE FROM parent`,
  `UPDATE ${ODD} SET r = #`,
  `INSERT INTO ${ODD} (t, "a b") VALUES (repeat('#', 9000), (enum_range(NULL::mood))[1])`,
  `INSERT INTO watched VALUES (#)`,
  `DELETE FROM watched`,
  `SET LOCAL session_replication_role = replica; UPDATE watched SET n = #`,
  `SET LOCAL synchronous_commit = off; INSERT INTO ruled VALUES (#)`,
  `SET LOCAL ROLE clerk; UPDATE secret SET n = # + 2`,
  `UPDATE of_extension SET n = #`,
  `UPDATE loose SET n = #`,
  `DELETE FROM bare`,
  `UPDATE large SET n = -# WHERE id % 700 = #`,
  `DELETE FROM large WHERE id > # * 20`,
  `INSERT INTO large SELECT n + 5000 + # * 5000, 0 FROM generate_series(1, # * 50) n`,
  `COPY secret FROM PROGRAM 'echo #'`,
  `SELECT nextval('cached')`,
  `SELECT setval('hens_id_seq', # + 100)`,
  `SELECT lo_put(4242, #, 'x')`,
  `SELECT lo_unlink(4242)`,
  `SELECT lo_from_bytea(5000 + #, 'new')`,
  `REFRESH MATERIALIZED VIEW CONCURRENTLY stale`,
];

export const DDL = [
  `TRUNCATE hens RESTART IDENTITY CASCADE`,
  `INSERT INTO vacant VALUES (DEFAULT); TRUNCATE vacant RESTART IDENTITY`,
  `TRUNCATE vacant; INSERT INTO vacant VALUES (DEFAULT)`,
  `TRUNCATE watched, parts, loose, large`,
  `REFRESH MATERIALIZED VIEW stale`,
  `REFRESH MATERIALIZED VIEW stale WITH NO DATA`,
  `REFRESH MATERIALIZED VIEW unfilled`,
  `CREATE TABLE made_# (id serial PRIMARY KEY, hen int REFERENCES hens, t text); INSERT INTO made_# (t) VALUES ('x')`,
  `ALTER TABLE hens ADD more_# int DEFAULT #`,
  `ALTER TABLE hens DROP name CASCADE`,
  `ALTER TABLE large ALTER n TYPE text`,
  `ALTER TABLE eggs RENAME TO eggs_#`,
  `ALTER TABLE eggs ALTER id RESTART #1`,
  `ALTER TABLE secret SET UNLOGGED`,
  `ALTER TABLE secret OWNER TO clerk`,
  `ALTER TABLE watched DISABLE TRIGGER ALL`,
  `ALTER TABLE parts DETACH PARTITION parts_low`,
  `CREATE TABLE parts_# PARTITION OF parts FOR VALUES FROM (1000 + #) TO (1001 + #)`,
  `ALTER TABLE child NO INHERIT parent`,
  `ALTER TYPE mood ADD VALUE 'mood #' BEFORE 'low'`,
  `ALTER TYPE mood RENAME VALUE 'low' TO 'low #'`,
  `ALTER TYPE pair ADD ATTRIBUTE c# int`,
  `DROP TYPE mood CASCADE`,
  `DROP TABLE hens CASCADE`,
  `DROP TABLE large, loose, parts`,
  `DROP SEQUENCE cached`,
  `DROP TRIGGER plain ON watched; DROP TRIGGER always ON watched`,
  `DROP POLICY few ON secret; REVOKE ALL ON secret FROM clerk`,
  `ALTER TABLE large DROP CONSTRAINT large_pkey`,
  `CREATE INDEX ON large ((n::text))`,
  `CREATE OR REPLACE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END'`,
  `COMMENT ON TABLE secret IS '#'`,
  `CREATE PUBLICATION all_# FOR ALL TABLES`,
  `DROP EXTENSION hstore CASCADE`,
  `CREATE EXTENSION citext`,
  `DROP EVENT TRIGGER ddl; DROP SCHEMA public CASCADE; CREATE SCHEMA public; CREATE TABLE hens (id text)`,
  `CREATE TEMP TABLE mine_# (id serial PRIMARY KEY, t text)`,
  `VACUUM ANALYZE`,
  `VACUUM FULL large, hens, pg_class, pg_description`,
  `CHECKPOINT`,
  // A reset cannot read the log across a switch, and so compares everything.
  `SELECT pg_switch_wal()`,
  inThisDatabase(`ALTER DATABASE %I SET work_mem = '1#MB'`),
  inThisDatabase(`GRANT CREATE ON DATABASE %I TO clerk`),
];
