import { withoutEventTriggers } from '../databases.js';
import { ROWS_IN_A_PAGE } from './describe.js';
import { LAST_ID, RELATIONS, ROWS, SCRAP, SMALL } from './ledger.js';

/** With at most this many rows, putting them back where they are leaves the table as good as new. */
const FEW = 20;

/** A query for the places of rows that only the table has, and the ids of those that it lacks. */
const differences = (present: string, saved: string): string => `
  SELECT array_agg(t.ctid) FILTER (WHERE r.id IS NULL), array_agg(r.id) FILTER (WHERE t.ctid IS NULL)
  FROM (SELECT t.ctid, t.xmin ${present}) t FULL JOIN (${saved}) r
  ON t.ctid = r.place AND t.xmin = r.stamp WHERE t.ctid IS NULL OR r.id IS NULL`;

/** The ledger has no statistics. On a wrong guess the planner would read it all, once for each row. */
export const BY_INDEX = 'SET enable_seqscan = off LANGUAGE plpgsql';

/** Functions that save and restore the rows of one table or sequence. */
export const RESTORE_ROWS = `
-- Finds the rows that should not be there, and those that are gone.
CREATE FUNCTION pg_temp.compare(target oid, source text, OUT extra tid[], OUT missing bigint[])
LANGUAGE plpgsql AS $$ BEGIN
  EXECUTE format('${differences(
    '%s',
    `SELECT id, place, stamp FROM ${ROWS} WHERE rel = $1 AND died IS NULL`,
  )}', source) INTO extra, missing USING target;
END $$;

-- Does what compare does, for some pages of a table, or for all if they are null.
CREATE FUNCTION pg_temp.compare_pages(target oid, source text, pages bigint[], OUT extra tid[], OUT missing bigint[])
${BY_INDEX} AS $$ BEGIN
  IF pages IS NULL THEN
    SELECT * INTO extra, missing FROM pg_temp.compare(target, source);
    RETURN;
  END IF;
  EXECUTE format('${differences(
    'FROM (%s) t',
    `SELECT r.* FROM unnest($2) p, LATERAL (SELECT id, place, stamp FROM ${ROWS} WHERE rel = $1 AND died IS NULL
        AND place BETWEEN (''('' || p || '',0)'')::tid AND (''('' || p || '',${ROWS_IN_A_PAGE})'')::tid OFFSET 0) r
      UNION ALL SELECT id, place, stamp FROM ${ROWS} WHERE rel = $1 AND died IS NULL AND place IS NULL`,
  )}', pg_temp.on_pages('t.ctid, t.xmin', source)) INTO extra, missing USING target, pages;
END $$;

-- Counts the rows that a table should have, but no further than it takes to call it large.
CREATE FUNCTION pg_temp.expected(target oid) RETURNS bigint SET enable_sort = off LANGUAGE plpgsql AS $$ BEGIN
  IF EXISTS (SELECT FROM ${RELATIONS} WHERE rel = target AND NOT loaded) THEN RETURN ${SMALL + 1}; END IF;
  RETURN (SELECT count(*) FROM (SELECT FROM ${ROWS} WHERE rel = target AND died IS NULL
    ORDER BY place LIMIT ${SMALL + 1}) counted);
END $$;

-- Whether someone may be reading this database's changes through logical decoding.
CREATE FUNCTION pg_temp.is_decoded() RETURNS boolean LANGUAGE sql STABLE AS $$
  SELECT current_setting('wal_level') = 'logical'
    AND EXISTS (SELECT FROM pg_replication_slots WHERE database = current_database())
$$;

-- Makes a relation a plain table without triggers, rules or checks, until rearm is called.
-- Logical decoding passes over the rows of a table that is marked as a rewrite's.
CREATE FUNCTION pg_temp.disarm(target oid) RETURNS pg_class LANGUAGE plpgsql AS $$
DECLARE
  was pg_class;
BEGIN
  SELECT * INTO STRICT was FROM pg_class WHERE oid = target;
  UPDATE pg_class SET relkind = 'r', relhastriggers = false, relhasrules = false, relchecks = 0,
    relispopulated = true, relreplident = 'f', relrewrite = CASE WHEN pg_temp.is_decoded() THEN oid ELSE 0 END
    WHERE oid = target;
  RETURN was;
END $$;

CREATE FUNCTION pg_temp.rearm(was pg_class) RETURNS void LANGUAGE sql AS $$
  UPDATE pg_class SET relkind = was.relkind, relhastriggers = was.relhastriggers,
    relhasrules = was.relhasrules, relchecks = was.relchecks, relispopulated = was.relispopulated,
    relreplident = was.relreplident, relrewrite = was.relrewrite WHERE oid = was.oid
$$;

-- Inserts the saved rows, these or all, and says whether they came to lie in their order.
CREATE FUNCTION pg_temp.put_back(target oid, ids bigint[]) RETURNS boolean ${BY_INDEX} AS $$
DECLARE
  statement text;
  in_order boolean;
BEGIN
  SELECT format('WITH saved AS MATERIALIZED (SELECT id, data::%s AS r, row_number() OVER (ORDER BY born, first_place, id) n
        FROM ${ROWS} WHERE %s ORDER BY n),
      put AS (INSERT INTO %s %s OVERRIDING SYSTEM VALUE SELECT %s FROM saved RETURNING ctid, xmin),
      placed AS (SELECT *, row_number() OVER () n, lag(ctid) OVER () < ctid AS follows FROM put),
      noted AS (INSERT INTO ${ROWS} (id, rel, place, stamp) SELECT id, $1, ctid, xmin FROM placed FULL JOIN saved USING (n)
        ON CONFLICT (id) DO UPDATE SET place = excluded.place, stamp = excluded.stamp)
      SELECT bool_and(follows) IS NOT false FROM placed',
    (SELECT reltype::regtype FROM pg_class WHERE oid = target),
    CASE WHEN ids IS NULL THEN 'rel = $1 AND died IS NULL' ELSE 'id = ANY ($2)' END, target::regclass,
    '(' || string_agg(quote_ident(attname), ', ' ORDER BY attnum) || ')',
    string_agg('(r).' || quote_ident(attname), ', ' ORDER BY attnum))
  INTO statement FROM pg_attribute
  WHERE attrelid = target AND attnum > 0 AND NOT attisdropped AND attgenerated = '';
  -- The functions of indexes, domains and generated columns may rely on the app's search path.
  PERFORM set_config('search_path', 'pg_catalog, ' || current_setting('servicebox.app_path'), true);
  EXECUTE statement INTO in_order USING target, ids;
  PERFORM set_config('search_path', 'pg_catalog', true);
  RETURN in_order;
END $$;

-- Gives a table and its indexes new files, which also works if the old ones are gone. They get its rows, or its original files.
CREATE FUNCTION pg_temp.rebuild_table(target oid, origin jsonb DEFAULT NULL) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  was pg_class := pg_temp.disarm(target);
BEGIN
  EXECUTE format('TRUNCATE ONLY %s', target::regclass);
  IF origin IS NOT NULL THEN
    PERFORM pg_temp.copy_files(target, origin);
  ELSIF pg_temp.expected(target) > 0 THEN
    PERFORM pg_temp.put_back(target, NULL);
  END IF;
  PERFORM pg_temp.rearm(was);
  UPDATE ${RELATIONS} SET file = pg_relation_filenode(rel), bytes = pg_relation_size(rel),
    unlogged = was.relpersistence = 'u' WHERE rel = target;
END $$;

-- Dead rows leave gaps, in which a later test's rows would lie out of order. So a small table gets new
-- files once it is worn, or at any change if its wear is unknown. Says whether the table had changed.
-- Logical decoding would show that as a TRUNCATE, so there a table keeps its files.
CREATE FUNCTION pg_temp.restore_table(target oid, pages bigint[], worn boolean) RETURNS boolean
${BY_INDEX} AS $$
DECLARE
  expected bigint := pg_temp.expected(target);
  extra tid[];
  missing bigint[];
  whole boolean := expected = 0 AND worn IS NOT NULL;
  was pg_class;
  in_order boolean := true;
  deleted bigint;
  keeps_files boolean := pg_temp.is_decoded();
BEGIN
  IF worn AND NOT keeps_files AND expected <= ${SMALL} THEN
    PERFORM pg_temp.rebuild_table(target);
    RETURN true;
  END IF;
  IF NOT whole THEN
    SELECT * INTO extra, missing FROM pg_temp.compare_pages(target,
      pg_temp.source(target, 'table', NULL), CASE WHEN expected > ${SMALL} THEN pages END);
    IF extra IS NULL AND missing IS NULL THEN RETURN false; END IF;
    whole := missing IS NOT NULL AND expected <= ${SMALL};
    IF NOT keeps_files AND (worn IS NULL AND expected <= ${SMALL}
      OR whole AND (expected > ${FEW} OR pg_relation_size(target) > 8192)) THEN
      PERFORM pg_temp.rebuild_table(target);
      RETURN true;
    END IF;
  END IF;
  IF keeps_files OR EXISTS (SELECT FROM pg_class c WHERE oid = target AND (relhasrules
    OR relchecks > 0 AND missing IS NOT NULL OR EXISTS (SELECT FROM pg_publication)
    OR relhastriggers AND EXISTS (SELECT FROM pg_trigger WHERE tgrelid = c.oid AND tgenabled IN ('A', 'R'))))
  THEN
    was := pg_temp.disarm(target);
  END IF;
  EXECUTE format('DELETE FROM ONLY %s %s', target::regclass,
    CASE WHEN NOT whole THEN 'WHERE ctid = ANY ($1)' END) USING extra;
  GET DIAGNOSTICS deleted = ROW_COUNT;
  IF missing IS NOT NULL THEN
    in_order := pg_temp.put_back(target, CASE WHEN NOT whole THEN missing END);
  END IF;
  IF was.oid IS NOT NULL THEN PERFORM pg_temp.rearm(was); END IF;
  IF whole AND NOT in_order AND NOT keeps_files THEN PERFORM pg_temp.rebuild_table(target); END IF;
  RETURN deleted > 0 OR missing IS NOT NULL;
END $$;

-- Notes the furthest value that a sequence has given, and returns that if it is beyond the saved one.
CREATE FUNCTION pg_temp.note_reached(target oid) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
  bounds pg_sequence := (SELECT s FROM pg_sequence s WHERE seqrelid = target);
  saved bigint := (SELECT (data::text[])[1]::bigint FROM ${ROWS} WHERE rel = target AND died IS NULL);
  present bigint;
  furthest bigint;
BEGIN
  BEGIN
    present := pg_sequence_last_value(target);
  EXCEPTION WHEN undefined_file OR data_corrupted THEN NULL; -- It had been dropped.
  END;
  SELECT CASE WHEN bounds.seqincrement > 0 THEN max(n) FILTER (WHERE n >= saved) ELSE min(n) FILTER (WHERE n <= saved) END
    INTO furthest FROM ${RELATIONS}, unnest(ARRAY[reached, present]) n
    WHERE rel = target AND n BETWEEN bounds.seqmin AND bounds.seqmax;
  UPDATE ${RELATIONS} SET reached = furthest WHERE rel = target;
  RETURN furthest;
END $$;

-- Puts a sequence back, or has it go on. After setval, the server logs the next use of the sequence.
CREATE FUNCTION pg_temp.restore_sequence(target oid, rebuild boolean) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  scrap oid;
  furthest bigint := CASE WHEN current_setting('servicebox.sequences') = 'continue' THEN pg_temp.note_reached(target) END;
BEGIN
  -- A new file also makes every session forget the numbers that it has cached.
  IF rebuild OR (SELECT seqcache > 1 FROM pg_sequence WHERE seqrelid = target) THEN
    ${withoutEventTriggers(`
      EXECUTE format('CREATE %s SEQUENCE information_schema.${SCRAP}',
        (SELECT 'UNLOGGED' FROM pg_class WHERE oid = target AND relpersistence = 'u'));
      scrap := to_regclass('information_schema.${SCRAP}');
      UPDATE pg_class c SET relfilenode = other.relfilenode FROM pg_class other
        WHERE c.oid IN (target, scrap) AND other.oid IN (target, scrap) AND c.oid <> other.oid;
      DROP SEQUENCE information_schema.${SCRAP}`)};
    UPDATE ${RELATIONS} SET file = pg_relation_filenode(rel),
      unlogged = (SELECT relpersistence = 'u' FROM pg_class WHERE oid = target) WHERE rel = target;
  END IF;
  PERFORM setval(target, coalesce(furthest, (data::text[])[1]::bigint), furthest IS NOT NULL OR (data::text[])[2]::boolean)
    FROM ${ROWS} WHERE rel = target AND died IS NULL;
END $$;

-- Makes the present rows of a table or sequence those of a checkpoint.
CREATE FUNCTION pg_temp.save_rows(target oid, kind text, pages bigint[], whole boolean, depth int)
RETURNS void ${BY_INDEX} AS $$
DECLARE
  source text;
  extra tid[];
  missing bigint[];
BEGIN
  IF pg_relation_filenode(target) IS NOT NULL THEN source := pg_temp.source(target, kind, NULL); END IF;
  IF whole THEN UPDATE ${RELATIONS} SET redefined = depth WHERE rel = target AND redefined IS NULL; END IF;
  whole := whole OR source IS NULL OR pg_temp.expected(target) <= ${SMALL};
  IF whole THEN
    UPDATE ${ROWS} SET died = depth, place = NULL WHERE rel = target AND died IS NULL;
  ELSE
    SELECT * INTO extra, missing FROM pg_temp.compare_pages(target, source, pages);
    UPDATE ${ROWS} SET died = depth, place = NULL WHERE id = ANY (missing);
  END IF;
  IF source IS NOT NULL THEN
    EXECUTE format('INSERT INTO ${ROWS} (id, rel, place, stamp, data, born)
      SELECT ${LAST_ID} + row_number() OVER (), $1, t.ctid, t.xmin, %s, $2 %s %s',
      pg_temp.row_text(target, kind), source, CASE WHEN NOT whole THEN 'AND t.ctid = ANY ($3)' END)
    USING target, depth, extra;
    IF kind = 'sequence' THEN PERFORM pg_temp.restore_sequence(target, false); END IF;
  END IF;
  UPDATE ${RELATIONS} SET file = pg_relation_filenode(rel), bytes = coalesce(pg_relation_size(rel), 0),
    unlogged = EXISTS (SELECT FROM pg_class WHERE oid = rel AND relpersistence = 'u') WHERE rel = target;
END $$`;
