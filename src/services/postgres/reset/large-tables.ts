// A large table's original rows stay in the baseline. A reset loads the pages that were written to, and
// where that would cost more than a copy of the table's files, it copies the files.
import { RELATIONS, ROWS, THIS_DATABASE } from './ledger.js';
import { BY_INDEX } from './rows.js';

/** Restoring a page row by row costs about as much as copying this many. */
const PAGES_COPIED = 25;

/** Below this many pages, rows are always quicker than new files. */
const FEW_PAGES = 16;

/** Functions that decide what to load, and that copy files. */
export const LARGE_TABLES = `
-- Whether to give a table its original files. \`pages\` are those that were written to, or null for all.
CREATE FUNCTION pg_temp.wants_files(one ${RELATIONS}, pages bigint[]) RETURNS boolean LANGUAGE plpgsql AS $$ BEGIN
  IF one.origin IS NULL OR one.redefined IS NOT NULL
    OR cardinality(pages) <= greatest(${FEW_PAGES}, one.pages / ${PAGES_COPIED}) THEN
    RETURN false;
  END IF;
  RETURN coalesce(pg_temp.storage_of(one.rel) - 'files' = one.origin - '{files,database}'::text[], false);
END $$;

-- What must be loaded before these pages of a relation, or all, can be compared. Null if nothing.
CREATE FUNCTION pg_temp.to_load(one ${RELATIONS}, pages bigint[]) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
  lacking bigint[];
BEGIN
  IF one.loaded THEN RETURN NULL; END IF;
  IF one.pages IS NOT NULL THEN
    lacking := ARRAY(SELECT p FROM unnest(coalesce(pages, ARRAY(SELECT generate_series(0, one.pages - 1)))) p
      WHERE p < one.pages EXCEPT SELECT unnest(one.loaded_pages) ORDER BY 1);
    IF lacking = '{}' AND pages IS NOT NULL THEN RETURN NULL; END IF;
  END IF;
  RETURN jsonb_build_object('rel', one.rel, 'kind', one.kind, 'pages', lacking, 'whole', one.pages IS NULL OR pages IS NULL);
END $$;

CREATE FUNCTION pg_temp.note_loaded(wanted jsonb) RETURNS void ${BY_INDEX} AS $$ BEGIN
  UPDATE ${RELATIONS} r SET loaded = w.whole, loaded_pages = loaded_pages || w.pages
    FROM jsonb_to_recordset(wanted) w (rel oid, pages bigint[], whole boolean) WHERE r.rel = w.rel;
END $$;

-- Replaces the files of a table that has just been truncated. The copies get new numbers, so that no
-- page of the old files in the server's memory counts for them.
CREATE FUNCTION pg_temp.copy_files(target oid, origin jsonb) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  one record;
  fresh oid;
  script text := '';
  orphans oid[] := '{}';
BEGIN
  FOR one IN SELECT f.*, c.relfilenode FROM jsonb_to_recordset(origin -> 'files')
    f (id oid, file oid, pages int, tuples real, frozen xid, multi xid) JOIN pg_class c ON c.oid = f.id
  LOOP
    fresh := pg_nextoid('pg_class', 'oid', 'pg_class_oid_index');
    script := script || format('s=base/%s/%s; for f in $s $s.* $s"_"*; do [ ! -e $f ] || cp $f base/%s/%s\${f#$s} || exit; done; ',
      origin ->> 'database', one.file, ${THIS_DATABASE}, fresh);
    orphans := orphans || ARRAY[ARRAY[pg_nextoid('pg_class', 'oid', 'pg_class_oid_index'), one.relfilenode, 0::oid]];
    UPDATE pg_class SET relfilenode = fresh, relpages = one.pages, reltuples = one.tuples,
      relfrozenxid = one.frozen, relminmxid = one.multi WHERE oid = one.id;
  END LOOP;
  EXECUTE format('COPY (SELECT WHERE false) TO PROGRAM %L', script);
  PERFORM pg_temp.remove_files(orphans);
END $$;

-- Gives a table its original files, and then what the checkpoints have changed.
CREATE FUNCTION pg_temp.restore_files(one ${RELATIONS}) RETURNS void ${BY_INDEX} AS $$
DECLARE
  changed bigint[] := ARRAY(SELECT DISTINCT (first_place::text::point)[0] FROM ${ROWS}
    WHERE died IS NOT NULL AND rel = one.rel AND born = 0);
BEGIN
  PERFORM pg_temp.rebuild_table(one.rel, one.origin);
  UPDATE ${ROWS} SET place = first_place, stamp = first_stamp
    WHERE rel = one.rel AND died IS NULL AND (place, stamp) IS DISTINCT FROM (first_place, first_stamp);
  PERFORM pg_temp.restore_table(one.rel, changed, false);
END $$`;
