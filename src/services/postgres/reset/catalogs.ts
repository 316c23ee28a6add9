import { withoutEventTriggers } from '../databases.js';
import { RELATIONS, ROWS, SCRAP, THIS_DATABASE } from './ledger.js';

// DDL is undone by putting the catalogs' rows back, so every object keeps its id and no kind of
// statement needs code of its own. The server tells the other sessions, as it does for any DDL.
// A change is a row of the ledger's type: with an id if it is gone, and with a place if it is new.

/** A SQL expression for a field of a change, as an id. */
const field = (number: number | string): string => `(c.data::text[])[${number}]::oid`;

/** Functions that find and undo the changes to the catalogs. */
export const RESTORE_CATALOGS = `
-- An expression tree is stored as text is, but has no input function.
CREATE FUNCTION pg_temp.as_tree(text, text) RETURNS pg_node_tree LANGUAGE internal STRICT AS 'text_larger';

CREATE FUNCTION pg_temp.catalog_changes(target oid, hidden oid[]) RETURNS ${ROWS}[] LANGUAGE plpgsql AS $$
DECLARE
  found_rows record;
  changes ${ROWS}[];
BEGIN
  UPDATE ${RELATIONS} SET file = pg_relation_filenode(rel) WHERE rel = target AND file <> pg_relation_filenode(rel);
  IF FOUND THEN UPDATE ${ROWS} SET place = NULL WHERE rel = target AND died IS NULL; END IF;
  found_rows := pg_temp.compare(target, pg_temp.source(target, 'catalog', hidden));
  IF found_rows.extra IS NULL AND found_rows.missing IS NULL THEN RETURN NULL; END IF;
  -- A row that has only moved is no change.
  EXECUTE format('WITH new AS (SELECT t.ctid, t.xmin, %s AS data FROM ONLY %s t WHERE t.ctid = ANY ($2)),
    pairs AS (SELECT * FROM (SELECT *, row_number() OVER (PARTITION BY data) n FROM new) new
      FULL JOIN (SELECT id, data, row_number() OVER (PARTITION BY data) n FROM ${ROWS} WHERE id = ANY ($3)) gone
      USING (data, n)),
    moved AS (INSERT INTO ${ROWS} (id, rel, place, stamp) SELECT id, $1, ctid, xmin FROM pairs
      WHERE id IS NOT NULL AND ctid IS NOT NULL
      ON CONFLICT (id) DO UPDATE SET place = excluded.place, stamp = excluded.stamp)
    SELECT array_agg((id, $1, ctid, xmin, data, 0, NULL, NULL, NULL)::${ROWS}) FROM pairs WHERE id IS NULL OR ctid IS NULL',
    pg_temp.row_text(target, 'catalog'), target::regclass)
  INTO changes USING target, found_rows.extra, found_rows.missing;
  RETURN changes;
END $$;

-- The relations whose files, or whose rows as text, do not fit both sides of these changes.
CREATE FUNCTION pg_temp.reshaped(changes ${ROWS}[]) RETURNS oid[] LANGUAGE sql AS $$
  WITH RECURSIVE named (rel) AS (
    SELECT ${field(1)} FROM unnest(changes) c
      WHERE c.rel IN ('pg_class'::regclass, 'pg_attribute'::regclass, 'pg_sequence'::regclass)
    UNION SELECT ${field(2)} FROM unnest(changes) c WHERE c.rel = 'pg_index'::regclass),
  users (type, rel) AS (
    SELECT ${field(2)}, 0::oid FROM unnest(changes) c WHERE c.rel = 'pg_enum'::regclass
    UNION SELECT reltype, oid FROM pg_class WHERE oid IN (TABLE named) AND reltype <> 0
    UNION SELECT coalesce(holder.reltype, d.objid), holder.oid FROM users
      JOIN pg_depend d ON refclassid = 'pg_type'::regclass AND refobjid = users.type
        AND classid IN ('pg_type'::regclass, 'pg_class'::regclass)
      LEFT JOIN pg_class holder ON classid = 'pg_class'::regclass AND holder.oid = d.objid)
  SELECT ARRAY(TABLE named UNION SELECT rel FROM users WHERE rel <> 0
    UNION SELECT indrelid FROM pg_index WHERE indexrelid IN (TABLE named))
$$;

-- The expressions that turn the array d back into a catalog's row. A relation that exists keeps its
-- storage. One that was dropped names a file that is not there, until it is rebuilt.
CREATE FUNCTION pg_temp.catalog_values(target oid) RETURNS text LANGUAGE sql AS $$
  SELECT string_agg(CASE
    WHEN attname = 'relfilenode' THEN format('coalesce((SELECT relfilenode FROM pg_class WHERE oid = d[1]::oid),
      CASE WHEN d[%s] IN (''r'', ''i'', ''S'', ''t'', ''m'') THEN d[1]::oid ELSE 0 END)',
      (SELECT attnum FROM pg_attribute WHERE attrelid = target AND attname = 'relkind'))
    WHEN attname ~ '^rel(pages|tuples|all|frozenxid|minmxid|has(index|rules|triggers|subclass))'
      THEN format('coalesce((SELECT %I FROM pg_class WHERE oid = d[1]::oid), ''0'')', attname)
    WHEN attname IN ('atthasmissing', 'indcheckxmin') THEN 'false'
    WHEN attname = 'attmissingval' THEN 'NULL'
    WHEN attname = 'dbid' THEN ${THIS_DATABASE}::text
    WHEN atttypid = 'regproc'::regtype THEN format('d[%s]::oid', attnum)
    WHEN atttypid = 'pg_node_tree'::regtype THEN format('pg_temp.as_tree(d[%1$s], d[%1$s])', attnum)
    ELSE format('d[%s]::%s', attnum, format_type(atttypid, -1)) END, ', ' ORDER BY attnum)
  FROM pg_attribute WHERE attrelid = target AND attnum > 0
$$;

-- Sets the hints of the relations that the changes mention, which makes every session read them anew.
CREATE FUNCTION pg_temp.refresh_relations(changes ${ROWS}[]) RETURNS void LANGUAGE sql AS $$
  UPDATE pg_class r SET
    relhasindex = EXISTS (SELECT FROM pg_index WHERE indrelid = r.oid),
    relhasrules = EXISTS (SELECT FROM pg_rewrite WHERE ev_class = r.oid),
    relhastriggers = EXISTS (SELECT FROM pg_trigger WHERE tgrelid = r.oid),
    relhassubclass = EXISTS (SELECT FROM pg_inherits WHERE inhparent = r.oid)
  WHERE r.oid >= 16384 AND r.relpersistence <> 't' AND (
    r.oid IN (WITH naming AS MATERIALIZED (SELECT attrelid, attnum FROM pg_attribute
        WHERE attrelid = ANY (ARRAY(SELECT DISTINCT c.rel FROM unnest(changes) c))
          AND (attname ~ 'relid$|^ev_class$|^inhparent$' OR attrelid = 'pg_class'::regclass AND attnum = 1))
      SELECT ${field('attnum')} FROM unnest(changes) c JOIN naming ON attrelid = c.rel)
    OR r.relispartition AND EXISTS (SELECT FROM unnest(changes) c WHERE c.rel = 'pg_inherits'::regclass)
    OR EXISTS (SELECT FROM unnest(changes) c WHERE c.rel::regclass::text ~ '^pg_publication'))
$$;

-- Only a DROP removes a file, so each orphaned file gets a table without columns, which is dropped.
CREATE FUNCTION pg_temp.remove_files(orphans oid[]) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  orphan oid[];
  bare pg_class := (SELECT c FROM pg_class c WHERE oid = '${RELATIONS}'::regclass);
BEGIN
  bare.relname := '${SCRAP}'; bare.relnatts := 0; bare.reltype := 0; bare.reltoastrelid := 0;
  bare.relhasindex := false; bare.relacl := NULL;
  ${withoutEventTriggers(`FOREACH orphan SLICE 1 IN ARRAY orphans LOOP
    bare.oid := orphan[1]; bare.relfilenode := orphan[2];
    bare.reltablespace := orphan[3];
    INSERT INTO pg_class SELECT bare.*;
    DROP TABLE information_schema.${SCRAP};
  END LOOP`)};
END $$;

CREATE FUNCTION pg_temp.restore_catalogs(changes ${ROWS}[], reshaped oid[], hidden oid[]) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
  one record;
  orphans oid[] := ARRAY(SELECT ARRAY[oid, relfilenode, reltablespace] FROM pg_class
    WHERE relfilenode <> 0 AND oid IN (
    SELECT ${field(1)} FROM unnest(changes) c WHERE c.rel = 'pg_class'::regclass
    GROUP BY 1 HAVING count(c.id) = 0));
BEGIN
  -- "IS TRUE" has the planner hash the changes once. It would read them again for each dependency.
  FOR one IN SELECT pg_describe_object(classid, objid, 0) AS temporary,
      pg_describe_object(refclassid, refobjid, 0) AS needed
    FROM pg_depend WHERE objid = ANY (hidden) AND ((refclassid, refobjid::text) IN (
      SELECT c.rel, (c.data::text[])[1] FROM unnest(changes) c GROUP BY 1, 2 HAVING count(c.id) = 0)) IS TRUE
  LOOP
    RAISE 'a client''s temporary % needs %, which the reset must remove', one.temporary, one.needed
      USING HINT = 'Drop it, or close that client, before the reset.';
  END LOOP;
  FOR one IN SELECT c.rel, array_agg(c.place) FILTER (WHERE c.id IS NULL) AS extra,
      array_agg(c.data ORDER BY c.id) FILTER (WHERE c.id IS NOT NULL) AS missing
    FROM unnest(changes) c GROUP BY 1
  LOOP
    -- Counting the deleted rows makes the server delete before it inserts.
    EXECUTE format('WITH gone AS (DELETE FROM %1$s WHERE ctid = ANY ($1) RETURNING 1)
      INSERT INTO %1$s SELECT %2$s FROM (SELECT unnest($2)::text[] AS d OFFSET 0) saved
      WHERE (SELECT count(*) FROM gone) >= 0', one.rel::regclass, pg_temp.catalog_values(one.rel))
    USING one.extra, one.missing;
  END LOOP;
  PERFORM pg_temp.refresh_relations(changes);
  -- The planner's statistics may be of columns that now have another type.
  DELETE FROM pg_statistic WHERE starelid = ANY (reshaped);
  DELETE FROM pg_statistic_ext_data
    WHERE stxoid NOT IN (SELECT oid FROM pg_statistic_ext WHERE stxrelid <> ALL (reshaped));
  IF current_setting('server_version_num')::int < 150000 THEN
    INSERT INTO pg_statistic_ext_data (stxoid)
      SELECT oid FROM pg_statistic_ext EXCEPT SELECT stxoid FROM pg_statistic_ext_data;
  END IF;
  IF orphans <> '{}' THEN PERFORM pg_temp.remove_files(orphans); END IF;
END $$`;
