import { LAST_ID, RELATIONS, ROWS } from './ledger.js';
import { BY_INDEX } from './rows.js';
import { AT_WORK, LAST_ENDED } from './steps.js';

/** The ledger's entries for the relations in the array `dirty`. A sequence comes after the rows that it numbers. */
const DIRTY_ENTRIES = `ARRAY(SELECT entry FROM (SELECT DISTINCT unnest(dirty) AS id) d,
  LATERAL (SELECT r AS entry FROM ${RELATIONS} r WHERE rel = d.id OFFSET 0) found ORDER BY (entry).kind = 'sequence', d.id)`;

/** Sets `rel_pages` to the pages of the table `one` that may differ, or to null for all. */
const FIND_PAGES = `rel_pages := NULL;
    IF one.bytes > 32768 AND files IS NOT NULL AND NOT one.unlogged AND one.rel <> ALL (reshaped)
      AND (saving OR pg_relation_size(one.rel) <= 2 * one.bytes + 65536) THEN
      rel_pages := ARRAY(SELECT DISTINCT p FROM unnest(written || forgotten, pages || forgotten_pages) u (rel, p)
        WHERE u.rel = one.rel AND p IS NOT NULL);
    END IF`;

/** The code of the error by which `settle` lists needed rows, where it must undo what it has begun. */
export const NEEDS_ROWS = 'SB001';

/** The function that does a reset's work, in one transaction. */
export const SETTLE = `
-- Of these relations, which have new files and their old definitions, lists those whose files will do:
-- sequences, and tables that are empty and should be. That is what a suite's own TRUNCATE leaves.
CREATE FUNCTION pg_temp.adopt_files(targets oid[]) RETURNS oid[] ${BY_INDEX} AS $$
DECLARE
  adopted oid[];
BEGIN
  WITH noted AS (UPDATE ${RELATIONS} r SET file = pg_relation_filenode(rel), bytes = pg_relation_size(rel)
    WHERE rel = ANY (targets) AND loaded AND (kind = 'sequence' OR kind = 'table' AND pg_relation_size(rel) = 0
      AND NOT EXISTS (SELECT FROM ${ROWS} WHERE rel = r.rel AND died IS NULL OFFSET 0)) RETURNING rel)
  SELECT ARRAY(TABLE noted) INTO adopted;
  RETURN adopted;
END $$;

-- Makes the copy and the ledger agree: with a depth by saving that checkpoint, or else by restoring the copy.
-- The first three arrays list what the log shows as written to. Without them, everything is compared,
-- with writers locked out. If original rows are needed first, it only lists them, and is called again.
-- It is quiet if nobody can have written since \`last_ended\`. It names the tables that it has put back.
CREATE FUNCTION pg_temp.settle(depth int, spaces oid[], files oid[], pages bigint[], worn oid[],
  forgotten oid[], forgotten_pages bigint[], last_ended bigint,
  OUT needed jsonb[], OUT transaction_id bigint, OUT quiet boolean, OUT undone text[]) LANGUAGE plpgsql AS $$
DECLARE
  saving boolean := depth IS NOT NULL;
  written oid[];
  dirty oid[];
  hidden oid[];
  reshaped oid[] := '{}';
  altered oid[] := '{}';
  adopted oid[] := '{}';
  changes ${ROWS}[];
  touched ${RELATIONS}[];
  one ${RELATIONS};
  rel_pages bigint[];
  lacking jsonb;
  locked regclass;
BEGIN
  IF files IS NULL THEN
    hidden := pg_temp.hidden();
    dirty := ARRAY(SELECT rel FROM ${RELATIONS} WHERE loaded OR loaded_pages <> '{}' OR rel = ANY (forgotten)
      OR signature IS DISTINCT FROM pg_temp.signature(rel, kind, hidden));
    FOR locked IN SELECT oid FROM pg_class WHERE oid = ANY (dirty) AND relkind = 'r' AND oid >= 16384 LOOP
      EXECUTE format('LOCK ONLY %s IN EXCLUSIVE MODE', locked);
    END LOOP;
  ELSE
    written := ARRAY(SELECT pg_filenode_relation(s, f)::oid FROM unnest(spaces, files) u (s, f));
    dirty := written || forgotten || ARRAY(SELECT rel FROM ${RELATIONS} WHERE unlogged
      AND (loaded OR signature IS DISTINCT FROM pg_temp.signature(rel, kind, NULL)));
  END IF;
  IF files IS NULL OR 'pg_class'::regclass = ANY (dirty) THEN
    reshaped := ARRAY(SELECT rel FROM ${RELATIONS} WHERE file IS DISTINCT FROM pg_relation_filenode(rel));
    dirty := dirty || reshaped;
  END IF;
  touched := ${DIRTY_ENTRIES};

  FOREACH one IN ARRAY touched LOOP
    IF NOT one.loaded AND one.pages IS NULL THEN
      needed := needed || pg_temp.to_load(one, NULL);
    ELSIF one.kind = 'catalog' AND needed IS NULL THEN
      hidden := coalesce(hidden, pg_temp.hidden());
      changes := changes || pg_temp.catalog_changes(one.rel, hidden);
    END IF;
  END LOOP;
  IF needed IS NULL AND changes IS NOT NULL THEN
    altered := pg_temp.reshaped(changes);
    reshaped := reshaped || altered;
    dirty := dirty || reshaped;
    SELECT array_agg(pg_temp.to_load(r, NULL)) INTO needed FROM ${RELATIONS} r
      WHERE rel = ANY (reshaped) AND NOT loaded AND r.pages IS NULL;
  END IF;
  IF needed IS NOT NULL THEN RETURN; END IF;

  IF changes IS NOT NULL AND saving THEN
    UPDATE ${ROWS} SET died = depth, place = NULL WHERE id = ANY (ARRAY(SELECT id FROM unnest(changes)));
    INSERT INTO ${ROWS} (id, rel, place, stamp, data, born)
      SELECT ${LAST_ID} + row_number() OVER (), rel, place, stamp, data, depth FROM unnest(changes) WHERE id IS NULL;
    INSERT INTO ${RELATIONS} (rel, kind, unlogged, loaded, born)
      SELECT *, true, depth FROM pg_temp.tracked(hidden) WHERE rel = ANY (reshaped) ON CONFLICT DO NOTHING;
  ELSIF changes IS NOT NULL THEN
    undone := ARRAY(SELECT oid::regclass::text FROM pg_class WHERE oid = ANY (reshaped) AND relkind = 'r');
    PERFORM pg_temp.restore_catalogs(changes, reshaped, hidden);
  END IF;
  IF changes IS NOT NULL THEN touched := ${DIRTY_ENTRIES}; END IF;

  -- Whether a large table's files will do shows only once its definition is back.
  FOREACH one IN ARRAY touched LOOP
    CONTINUE WHEN one.loaded;
    ${FIND_PAGES};
    CONTINUE WHEN NOT saving AND pg_temp.wants_files(one, rel_pages);
    lacking := pg_temp.to_load(one, rel_pages);
    IF lacking IS NOT NULL THEN needed := needed || lacking; END IF;
  END LOOP;
  IF needed IS NOT NULL AND changes IS NOT NULL THEN
    RAISE SQLSTATE '${NEEDS_ROWS}' USING MESSAGE = to_jsonb(needed);
  ELSIF needed IS NOT NULL THEN
    RETURN;
  END IF;

  IF NOT saving AND reshaped <> '{}' THEN
    adopted := pg_temp.adopt_files(ARRAY(SELECT unnest(reshaped) EXCEPT SELECT unnest(altered)));
  END IF;
  IF files IS NULL OR 'pg_database'::regclass = ANY (forgotten) OR 1664 = ANY (spaces) THEN
    PERFORM pg_temp.settle_properties(depth);
  END IF;
  FOREACH one IN ARRAY touched LOOP
    CONTINUE WHEN one.kind = 'catalog' OR one.kind = 'table' AND one.rel = ANY (adopted);
    ${FIND_PAGES};
    IF saving THEN
      PERFORM pg_temp.save_rows(one.rel, one.kind, rel_pages, one.rel = ANY (reshaped), depth);
      CONTINUE;
    ELSIF pg_relation_filenode(one.rel) IS NULL THEN
      CONTINUE;
    ELSIF one.kind = 'sequence' THEN
      PERFORM pg_temp.restore_sequence(one.rel, one.rel = ANY (reshaped) AND one.rel <> ALL (adopted));
      CONTINUE;
    ELSIF one.origin IS NOT NULL AND pg_temp.wants_files(one, rel_pages) THEN
      PERFORM pg_temp.restore_files(one);
    -- Dead rows would pile up faster than autovacuum comes by.
    ELSIF one.rel = ANY (reshaped) OR rel_pages IS NULL AND pg_relation_size(one.rel) > 2 * one.bytes + 65536
      AND NOT pg_temp.is_decoded() THEN
      PERFORM pg_temp.rebuild_table(one.rel);
    ELSIF NOT pg_temp.restore_table(one.rel, rel_pages, CASE WHEN NOT one.unlogged THEN one.file = ANY (worn) END) THEN
      CONTINUE;
    END IF;
    undone := undone || one.rel::regclass::text;
  END LOOP;
  -- TimescaleDB has each session forget its chunks when this table seems to change.
  IF current_setting('timescaledb.restoring', true) = 'on' THEN
    UPDATE pg_class SET relname = relname WHERE oid = to_regclass('_timescaledb_cache.cache_inval_hypertable');
  END IF;
  transaction_id := txid_current_if_assigned() % 4294967296;
  quiet := NOT EXISTS (SELECT FROM pg_stat_get_activity(NULL) WHERE ${AT_WORK});
  quiet := quiet AND ${LAST_ENDED} = last_ended;
END $$`;
