import { SMALL, THIS_DATABASE } from './ledger.js';

/** Columns of the catalogs that describe storage or are hints, and so differ between equal states. */
const PHYSICAL = `'{relfilenode, relpages, reltuples, relallvisible, relallfrozen, relfrozenxid,
  relminmxid, relhasindex, relhasrules, relhastriggers, relhassubclass, atthasmissing,
  attmissingval, indcheckxmin, dbid}'::name[]`;

/** A page of 8 kB holds at most this many rows. */
export const ROWS_IN_A_PAGE = 291;

/** Functions that read a database's state in the same way in the baseline and in a copy. */
export const DESCRIBE = `
-- The ids of temporary objects and of the ledger, which a reset neither sees nor touches.
CREATE FUNCTION pg_temp.hidden() RETURNS oid[] LANGUAGE sql AS $$
  WITH RECURSIVE found (class, id) AS (
    SELECT tableoid, oid FROM pg_namespace WHERE nspname ~ '^pg_(toast_)?temp_'
    UNION SELECT tableoid, oid FROM pg_class
      WHERE relname >= 'pg_servicebox_' AND relname < 'pg_serviceboy'
        AND relnamespace = 'information_schema'::regnamespace
    UNION SELECT d.classid, d.objid FROM found, LATERAL (SELECT classid, objid FROM pg_depend
      WHERE refclassid = found.class AND refobjid = found.id OFFSET 0) d)
  SELECT array_agg(id) FROM found
$$;

CREATE FUNCTION pg_temp.tracked(hidden oid[])
RETURNS TABLE (rel oid, kind text, unlogged boolean) LANGUAGE sql STABLE AS $$
  SELECT oid, CASE WHEN relkind = 'S' THEN 'sequence'
      WHEN relnamespace = 'pg_catalog'::regnamespace AND oid < 16384 THEN 'catalog' ELSE 'table' END,
    relpersistence = 'u'
  FROM pg_class WHERE relkind IN ('r', 'm', 'S') AND oid <> ALL (hidden)
    AND (NOT relisshared OR oid = 'pg_shdepend'::regclass)
    AND oid NOT IN ('pg_statistic'::regclass, 'pg_statistic_ext_data'::regclass)
$$;

-- The FROM and WHERE of a query for a relation's rows, under the name t.
CREATE FUNCTION pg_temp.source(rel oid, kind text, hidden oid[]) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  condition text := 'true';
BEGIN
  IF kind = 'catalog' AND rel::regclass::text !~ '^pg_largeobject' THEN
    SELECT format('t.%I::oid <> ALL (%L::oid[])', attname, hidden) INTO condition FROM pg_attribute
      WHERE attrelid = rel AND attnum > 0 ORDER BY attname NOT IN ('objid', 'enumtypid'), attnum LIMIT 1;
    IF rel = 'pg_shdepend'::regclass THEN
      condition := condition || ' AND t.dbid = ' || ${THIS_DATABASE};
    END IF;
  ELSIF NOT (SELECT relispopulated FROM pg_class WHERE oid = rel) THEN
    RETURN 'FROM pg_am t WHERE false';
  END IF;
  RETURN format('FROM ONLY %s t WHERE %s', rel::regclass, condition);
END $$;

-- An expression for the row t as text. A catalog's row is an array, as some types take no input.
CREATE FUNCTION pg_temp.row_text(rel oid, kind text) RETURNS text LANGUAGE sql AS $$
  SELECT CASE kind WHEN 'table' THEN 'ROW(t.*)::text'
    WHEN 'sequence' THEN 'ARRAY[t.last_value::text, t.is_called::text]::text'
    ELSE (SELECT format('ARRAY[%s]::text COLLATE "C"', string_agg(format(CASE
        WHEN attname = ANY (${PHYSICAL}) THEN 'NULL'
        WHEN atttypid = 'regproc'::regtype THEN 't.%I::oid::text'
        ELSE 't.%I::text COLLATE "C"' END, attname), ', ' ORDER BY attnum))
      FROM pg_attribute WHERE attrelid = rel AND attnum > 0) END
$$;

-- A relation's signature differs once it has changed, since every new row has a higher xmin than any it replaces.
CREATE FUNCTION pg_temp.signature(rel oid, kind text, hidden oid[]) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  content text := '0';
BEGIN
  IF pg_relation_size(rel) > 0 THEN
    BEGIN
      EXECUTE format('SELECT %s %s', CASE kind WHEN 'sequence' THEN pg_temp.row_text(rel, kind)
        ELSE 'concat_ws('' '', count(*), sum(t.xmin::text::bigint))' END,
        pg_temp.source(rel, kind, hidden)) INTO content;
      -- Rolling the block back frees its locks, of which thousands of tables would need too many.
      RAISE SQLSTATE 'SB000';
    EXCEPTION WHEN SQLSTATE 'SB000' THEN NULL;
    END;
  END IF;
  RETURN pg_relation_filenode(rel) || ' ' || content;
END $$;

-- A query for some columns of a source's rows, on the pages in the array $2.
CREATE FUNCTION pg_temp.on_pages(columns text, source text) RETURNS text LANGUAGE sql STABLE AS $$
  SELECT format('SELECT t.* FROM unnest($2) p, LATERAL (SELECT %s %s AND t.ctid %s OFFSET 0) t', columns, source,
    CASE WHEN current_setting('server_version_num')::int >= 140000
      THEN 'BETWEEN (''('' || p || '',0)'')::tid AND (''('' || p || '',${ROWS_IN_A_PAGE})'')::tid'
      ELSE '= ANY (ARRAY(SELECT (''('' || p || '','' || n || '')'')::tid FROM generate_series(1, ${ROWS_IN_A_PAGE}) n))' END)
$$;

-- The number of pages of a table that is too large to be loaded at once.
CREATE FUNCTION pg_temp.large_pages(rel oid) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
  pages bigint := pg_relation_size(rel) / current_setting('block_size')::int;
  is_large boolean;
BEGIN
  IF pages <= 8 THEN RETURN NULL; END IF;
  EXECUTE format('SELECT EXISTS (SELECT FROM ONLY %s OFFSET ${SMALL})', rel::regclass) INTO is_large;
  RETURN CASE WHEN is_large THEN pages END;
END $$;

-- All that has a file of a table: itself, its TOAST table and their indexes. Older rows may rely on a column's "missing" value.
CREATE FUNCTION pg_temp.storage_of(rel oid) RETURNS jsonb LANGUAGE sql STABLE AS $$
  WITH heaps AS (SELECT unnest(ARRAY[oid, reltoastrelid]) FROM pg_class WHERE oid = rel)
  SELECT CASE WHEN bool_and(reltablespace = 0) THEN jsonb_build_object(
    'missing', ARRAY(SELECT attnum FROM pg_attribute WHERE attrelid = rel AND atthasmissing ORDER BY 1),
    'ids', array_agg(oid ORDER BY oid),
    'files', jsonb_agg(jsonb_build_object('id', oid, 'file', relfilenode, 'pages', relpages,
      'tuples', reltuples, 'frozen', relfrozenxid, 'multi', relminmxid))) END
  FROM pg_class WHERE oid = ANY (ARRAY(TABLE heaps UNION SELECT indexrelid FROM pg_index WHERE indrelid IN (TABLE heaps)))
$$;

-- The rows of the relations in a JSON list. Each has its pages, or none for all of them.
CREATE FUNCTION pg_temp.rows_of(wanted jsonb)
RETURNS TABLE (rel oid, place tid, stamp xid, data text) SET enable_seqscan = off LANGUAGE plpgsql AS $$
DECLARE
  hidden oid[];
  one record;
  columns text;
BEGIN
  FOR one IN SELECT * FROM jsonb_to_recordset(wanted) w (rel oid, kind text, pages bigint[]) LOOP
    IF one.kind = 'catalog' THEN hidden := coalesce(hidden, pg_temp.hidden()); END IF;
    columns := format('$1, t.ctid, t.xmin, %s', pg_temp.row_text(one.rel, one.kind));
    RETURN QUERY EXECUTE CASE WHEN one.pages IS NULL
      THEN format('SELECT %s %s', columns, pg_temp.source(one.rel, one.kind, hidden))
      ELSE pg_temp.on_pages(columns, pg_temp.source(one.rel, one.kind, hidden)) END USING one.rel, one.pages;
  END LOOP;
END $$`;
