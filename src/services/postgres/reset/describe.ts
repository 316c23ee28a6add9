import { THIS_DATABASE } from './ledger.js';

/** Columns of the catalogs that describe storage or are hints, and so differ between equal states. */
const PHYSICAL = `'{relfilenode, relpages, reltuples, relallvisible, relallfrozen, relfrozenxid,
  relminmxid, relhasindex, relhasrules, relhastriggers, relhassubclass, atthasmissing,
  attmissingval, indcheckxmin, dbid}'::name[]`;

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
    EXECUTE format('SELECT %s %s', CASE kind WHEN 'sequence' THEN pg_temp.row_text(rel, kind)
      ELSE 'concat_ws('' '', count(*), sum(t.xmin::text::bigint))' END,
      pg_temp.source(rel, kind, hidden)) INTO content;
  END IF;
  RETURN pg_relation_filenode(rel) || ' ' || content;
END $$;

CREATE FUNCTION pg_temp.rows_of(wanted oid[])
RETURNS TABLE (rel oid, place tid, stamp xid, data text) LANGUAGE plpgsql AS $$
DECLARE
  hidden oid[] := pg_temp.hidden();
  one record;
BEGIN
  FOR one IN SELECT * FROM pg_temp.tracked(hidden) t WHERE t.rel = ANY (wanted) LOOP
    RETURN QUERY EXECUTE format('SELECT $1, t.ctid, t.xmin, %s %s',
      pg_temp.row_text(one.rel, one.kind), pg_temp.source(one.rel, one.kind, hidden)) USING one.rel;
  END LOOP;
END $$`;
