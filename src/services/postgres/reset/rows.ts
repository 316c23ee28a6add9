import { withoutEventTriggers } from '../databases.js';
import { RELATIONS, ROWS, SCRAP } from './ledger.js';

/** A table of at most this many rows is put back whole, and so keeps its physical order. */
const SMALL = 500;

/** A page of 8 kB holds at most this many rows. */
const ROWS_IN_A_PAGE = 291;

/** A query for the places of rows that only the table has, and the ids of those that it lacks. */
const differences = (present: string, saved: string): string => `
  SELECT array_agg(t.ctid) FILTER (WHERE r.id IS NULL), array_agg(r.id) FILTER (WHERE t.ctid IS NULL)
  FROM (SELECT t.ctid, t.xmin ${present}) t FULL JOIN (${saved}) r
  ON t.ctid = r.place AND t.xmin = r.stamp WHERE t.ctid IS NULL OR r.id IS NULL`;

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
LANGUAGE plpgsql AS $$ BEGIN
  IF pages IS NULL THEN
    SELECT * INTO extra, missing FROM pg_temp.compare(target, source);
    RETURN;
  END IF;
  -- The ledger has no statistics, without which the planner would read all of the table's rows.
  SET LOCAL enable_seqscan = off;
  EXECUTE format('${differences(
    '%s AND t.ctid = ANY ($2)',
    `SELECT r.* FROM unnest($3, $4) page (first, last), LATERAL (SELECT id, place, stamp FROM ${ROWS}
      WHERE rel = $1 AND died IS NULL AND place BETWEEN first AND last OFFSET 0) r`,
  )}', source) INTO extra, missing USING target,
    ARRAY(SELECT format('(%s,%s)', p, n)::tid FROM unnest(pages) p, generate_series(1, ${ROWS_IN_A_PAGE}) n),
    ARRAY(SELECT format('(%s,1)', p)::tid FROM unnest(pages) p),
    ARRAY(SELECT format('(%s,${ROWS_IN_A_PAGE})', p)::tid FROM unnest(pages) p);
  SET LOCAL enable_seqscan = on;
END $$;

-- Counts the rows that a table should have, but no further than it takes to call it large.
CREATE FUNCTION pg_temp.expected(target oid) RETURNS bigint SET enable_sort = off LANGUAGE plpgsql AS $$ BEGIN
  RETURN (SELECT count(*) FROM (SELECT FROM ${ROWS} WHERE rel = target AND died IS NULL
    ORDER BY place LIMIT ${SMALL + 1}) counted);
END $$;

-- Makes a relation a plain table without triggers, rules or checks, until rearm is called.
CREATE FUNCTION pg_temp.disarm(target oid) RETURNS pg_class LANGUAGE plpgsql AS $$
DECLARE
  was pg_class;
BEGIN
  SELECT * INTO STRICT was FROM pg_class WHERE oid = target;
  UPDATE pg_class SET relkind = 'r', relhastriggers = false, relhasrules = false, relchecks = 0,
    relispopulated = true, relreplident = 'f' WHERE oid = target;
  RETURN was;
END $$;

CREATE FUNCTION pg_temp.rearm(was pg_class) RETURNS void LANGUAGE sql AS $$
  UPDATE pg_class SET relkind = was.relkind, relhastriggers = was.relhastriggers,
    relhasrules = was.relhasrules, relchecks = was.relchecks, relispopulated = was.relispopulated,
    relreplident = was.relreplident WHERE oid = was.oid
$$;

-- Inserts the saved rows, these or all, and says whether they came to lie in their order.
CREATE FUNCTION pg_temp.put_back(target oid, ids bigint[]) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
  statement text;
  in_order boolean;
BEGIN
  SELECT format('WITH saved AS MATERIALIZED (SELECT id, data::%s AS r, row_number() OVER (ORDER BY id) n
        FROM ${ROWS} WHERE %s ORDER BY id),
      put AS (INSERT INTO %s %s OVERRIDING SYSTEM VALUE SELECT %s FROM saved RETURNING ctid, xmin),
      placed AS (SELECT *, row_number() OVER () n, lag(ctid) OVER () < ctid AS follows FROM put),
      noted AS (UPDATE ${ROWS} r SET place = p.ctid, stamp = p.xmin
        FROM (placed FULL JOIN saved USING (n)) p WHERE r.id = p.id)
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

-- Gives a table and its indexes new files, which also works if the old ones are gone.
CREATE FUNCTION pg_temp.rebuild_table(target oid) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  was pg_class := pg_temp.disarm(target);
BEGIN
  EXECUTE format('TRUNCATE ONLY %s', target::regclass);
  IF pg_temp.expected(target) > 0 THEN PERFORM pg_temp.put_back(target, NULL); END IF;
  PERFORM pg_temp.rearm(was);
  UPDATE ${RELATIONS} SET file = pg_relation_filenode(rel), bytes = pg_relation_size(rel),
    unlogged = was.relpersistence = 'u' WHERE rel = target;
END $$;

CREATE FUNCTION pg_temp.restore_table(target oid, pages bigint[], bytes bigint) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
  expected bigint := pg_temp.expected(target);
  extra tid[];
  missing bigint[];
  whole boolean := expected = 0;
  was pg_class;
  in_order boolean := true;
BEGIN
  -- Dead rows would pile up faster than autovacuum comes by.
  IF pg_relation_size(target) > 2 * bytes + 65536 THEN
    PERFORM pg_temp.rebuild_table(target);
    RETURN;
  END IF;
  IF NOT whole THEN
    SELECT * INTO extra, missing FROM pg_temp.compare_pages(target,
      format('FROM ONLY %s t WHERE true', target::regclass), CASE WHEN expected > ${SMALL} THEN pages END);
    IF extra IS NULL AND missing IS NULL THEN RETURN; END IF;
    whole := missing IS NOT NULL AND expected <= ${SMALL};
  END IF;
  IF EXISTS (SELECT FROM pg_class c WHERE oid = target AND (relhasrules
    OR relchecks > 0 AND missing IS NOT NULL OR EXISTS (SELECT FROM pg_publication)
    OR relhastriggers AND EXISTS (SELECT FROM pg_trigger WHERE tgrelid = c.oid AND tgenabled IN ('A', 'R'))))
  THEN
    was := pg_temp.disarm(target);
  END IF;
  EXECUTE format('DELETE FROM ONLY %s %s', target::regclass,
    CASE WHEN NOT whole THEN 'WHERE ctid = ANY ($1)' END) USING extra;
  IF missing IS NOT NULL THEN
    in_order := pg_temp.put_back(target, CASE WHEN NOT whole THEN missing END);
  END IF;
  IF was.oid IS NOT NULL THEN PERFORM pg_temp.rearm(was); END IF;
  IF whole AND NOT in_order THEN PERFORM pg_temp.rebuild_table(target); END IF;
END $$;

-- Puts a sequence back. After setval, the server logs the next use of the sequence.
CREATE FUNCTION pg_temp.restore_sequence(target oid, rebuild boolean) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  scrap oid;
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
  PERFORM setval(target, (data::text[])[1]::bigint, (data::text[])[2]::boolean)
    FROM ${ROWS} WHERE rel = target AND died IS NULL;
END $$;

-- Makes the present rows of a table or sequence those of a checkpoint.
CREATE FUNCTION pg_temp.save_rows(target oid, kind text, pages bigint[], whole boolean, depth int)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  source text;
  extra tid[];
  missing bigint[];
BEGIN
  IF pg_relation_filenode(target) IS NOT NULL THEN source := pg_temp.source(target, kind, NULL); END IF;
  whole := whole OR source IS NULL OR pg_temp.expected(target) <= ${SMALL};
  IF whole THEN
    UPDATE ${ROWS} SET died = depth, place = NULL WHERE rel = target AND died IS NULL;
  ELSE
    SELECT * INTO extra, missing FROM pg_temp.compare_pages(target, source, pages);
    UPDATE ${ROWS} SET died = depth, place = NULL WHERE id = ANY (missing);
  END IF;
  IF source IS NOT NULL THEN
    EXECUTE format('INSERT INTO ${ROWS} (rel, place, stamp, data, born) SELECT $1, t.ctid, t.xmin, %s, $2 %s %s',
      pg_temp.row_text(target, kind), source, CASE WHEN NOT whole THEN 'AND t.ctid = ANY ($3)' END)
    USING target, depth, extra;
    IF kind = 'sequence' THEN PERFORM pg_temp.restore_sequence(target, false); END IF;
  END IF;
  UPDATE ${RELATIONS} SET file = pg_relation_filenode(rel), bytes = coalesce(pg_relation_size(rel), 0),
    unlogged = EXISTS (SELECT FROM pg_class WHERE oid = rel AND relpersistence = 'u') WHERE rel = target;
END $$`;
