import { propertiesOf, setProperties } from '../databases.js';
import { RELATIONS, ROWS, THIS_DATABASE } from './ledger.js';

/** Beyond this many bytes of log, comparing every table is likely to be quicker. */
export const LOG_LIMIT = 16 << 20;
const LOG_PIECE = 1 << 17;

/** The condition on a row of `pg_stat_activity` for a client or background job at work in this copy. */
export const AT_WORK = `pid <> pg_backend_pid() AND backend_type <> 'autovacuum worker'
  AND (backend_xid IS NOT NULL OR backend_type = 'client backend' AND state ~ '^(active|fastpath|idle in)')
  AND datid = ${THIS_DATABASE}`;

/** The ledger keeps the properties of the database as its one row of `pg_database`. */
export const PROPERTIES_ROW = `rel = 'pg_database'::regclass AND died IS NULL`;

/** The ledger's entries for the relations in the array `dirty`, each found through the index. */
const DIRTY_ENTRIES = `ARRAY(SELECT entry FROM (SELECT DISTINCT unnest(dirty) AS id ORDER BY 1) d,
  LATERAL (SELECT r AS entry FROM ${RELATIONS} r WHERE rel = d.id OFFSET 0) found)`;

/** The functions that the resetter calls. */
export const STEPS = `
-- Gives a row with the log's end and a verdict, and before it the log since the given position.
CREATE FUNCTION pg_temp.read_log(since numeric, upto numeric)
RETURNS TABLE (position_now numeric, verdict text, piece bytea) LANGUAGE plpgsql AS $$
DECLARE
  segment bigint := pg_size_bytes(current_setting('wal_segment_size'));
  size bigint;
BEGIN
  position_now := coalesce(upto, pg_current_wal_insert_lsn() - '0/0');
  -- A transaction that is still open may yet commit what it wrote before that position.
  IF upto IS NULL AND (EXISTS (SELECT FROM pg_stat_get_activity(NULL) WHERE ${AT_WORK})
    OR EXISTS (SELECT FROM pg_prepared_xact() WHERE dbid = ${THIS_DATABASE})) THEN
    verdict := 'busy';
  ELSIF since IS NULL OR position_now - since NOT BETWEEN 0 AND ${LOG_LIMIT} THEN
    verdict := 'unknown';
  ELSIF pg_current_wal_lsn() - '0/0' < position_now THEN
    -- A row's lock is logged, so its commit takes the log from memory to its file.
    PERFORM FROM pg_namespace WHERE nspname = 'pg_toast' FOR KEY SHARE;
    verdict := 'again';
  ELSE
    WHILE since < position_now LOOP
      size := least(position_now - since, segment - since % segment, ${LOG_PIECE});
      piece := pg_read_binary_file('pg_wal/' || pg_walfile_name((to_hex(since::bigint >> 32) || '/'
        || to_hex(since::bigint & 4294967295 | 1))::pg_lsn), (since % segment)::bigint, size, true);
      EXIT WHEN length(piece) IS DISTINCT FROM size;
      RETURN NEXT;
      since := since + size;
    END LOOP;
    piece := NULL;
    verdict := CASE WHEN since = position_now THEN 'read' ELSE 'unknown' END;
  END IF;
  RETURN NEXT;
END $$;

-- Returns to the checkpoint of a depth, in the ledger alone, and lists the relations that differ.
CREATE FUNCTION pg_temp.forget_checkpoints(depth int) RETURNS oid[] LANGUAGE plpgsql AS $$
DECLARE
  touched oid[];
BEGIN
  WITH new AS (DELETE FROM ${ROWS} WHERE born > 0 AND born > depth RETURNING rel),
    old AS (UPDATE ${ROWS} SET died = NULL WHERE died > depth AND born <= depth RETURNING rel)
  SELECT ARRAY(TABLE new UNION TABLE old) INTO touched;
  DELETE FROM ${RELATIONS} WHERE born > 0 AND born > depth;
  RETURN touched;
END $$;

-- Restores the properties of the database, or with a depth saves them.
CREATE FUNCTION pg_temp.settle_properties(depth int) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  db oid := ${THIS_DATABASE};
  present jsonb := ${propertiesOf('db')};
  saved jsonb := (SELECT data FROM ${ROWS} WHERE ${PROPERTIES_ROW});
BEGIN
  IF EXISTS (SELECT FROM pg_subscription WHERE subdbid = db) THEN
    RAISE 'the copy has a subscription, which a reset cannot undo' USING HINT = 'Drop it before the reset.';
  ELSIF present = saved THEN
    RETURN;
  ELSIF depth IS NULL THEN
    ${setProperties('db', 'saved')};
  ELSE
    UPDATE ${ROWS} SET died = depth WHERE ${PROPERTIES_ROW};
    INSERT INTO ${ROWS} (rel, data, born) VALUES ('pg_database'::regclass, present, depth);
  END IF;
END $$;

-- Makes the copy and the ledger agree: with a depth by saving that checkpoint, or else by restoring the copy.
-- The first three arrays list what the log shows as written to, with a null page for "many". Without
-- them, everything is compared. If original rows are needed first, it only lists their relations.
CREATE FUNCTION pg_temp.settle(depth int, spaces oid[], files oid[], pages bigint[], forgotten oid[],
  OUT needed oid[], OUT transaction_id bigint) LANGUAGE plpgsql AS $$
DECLARE
  saving boolean := depth IS NOT NULL;
  written oid[];
  dirty oid[];
  hidden oid[];
  reshaped oid[] := '{}';
  changes ${ROWS}[];
  touched ${RELATIONS}[];
  one ${RELATIONS};
  target oid;
  rel_pages bigint[];
BEGIN
  IF files IS NULL THEN
    hidden := pg_temp.hidden();
    dirty := ARRAY(SELECT rel FROM ${RELATIONS}
      WHERE loaded OR signature IS DISTINCT FROM pg_temp.signature(rel, kind, hidden));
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
    IF NOT one.loaded THEN
      needed := needed || one.rel;
    ELSIF one.kind = 'catalog' AND needed IS NULL THEN
      hidden := coalesce(hidden, pg_temp.hidden());
      changes := changes || pg_temp.catalog_changes(one.rel, hidden);
    END IF;
  END LOOP;
  IF needed IS NULL AND changes IS NOT NULL THEN
    reshaped := reshaped || pg_temp.reshaped(changes);
    dirty := dirty || reshaped;
    SELECT array_agg(rel) INTO needed FROM ${RELATIONS} WHERE rel = ANY (reshaped) AND NOT loaded;
  END IF;
  IF needed IS NOT NULL THEN RETURN; END IF;

  IF changes IS NOT NULL AND saving THEN
    UPDATE ${ROWS} SET died = depth, place = NULL WHERE id = ANY (ARRAY(SELECT id FROM unnest(changes)));
    INSERT INTO ${ROWS} (rel, place, stamp, data, born)
      SELECT rel, place, stamp, data, depth FROM unnest(changes) WHERE id IS NULL;
    INSERT INTO ${RELATIONS} (rel, kind, unlogged, loaded, born)
      SELECT *, true, depth FROM pg_temp.tracked(hidden) WHERE rel = ANY (reshaped) ON CONFLICT DO NOTHING;
  ELSIF changes IS NOT NULL THEN
    PERFORM pg_temp.restore_catalogs(changes, reshaped, hidden);
  END IF;
  IF files IS NULL OR 'pg_database'::regclass = ANY (forgotten) OR 1664 = ANY (spaces) THEN
    PERFORM pg_temp.settle_properties(depth);
  END IF;

  IF changes IS NOT NULL THEN touched := ${DIRTY_ENTRIES}; END IF;
  FOREACH one IN ARRAY touched LOOP
    CONTINUE WHEN one.kind = 'catalog';
    target := one.rel;
    rel_pages := NULL;
    IF one.bytes > 32768 AND NOT one.unlogged AND target <> ALL (forgotten) THEN
      SELECT array_agg(DISTINCT p) INTO rel_pages FROM unnest(written, pages) u (rel, p)
        WHERE u.rel = target AND p IS NOT NULL;
    END IF;
    IF saving THEN
      PERFORM pg_temp.save_rows(target, one.kind, rel_pages, target = ANY (reshaped), depth);
    ELSIF pg_relation_filenode(target) IS NULL THEN
      CONTINUE;
    ELSIF one.kind = 'sequence' THEN
      PERFORM pg_temp.restore_sequence(target, target = ANY (reshaped));
    ELSIF target = ANY (reshaped) THEN
      PERFORM pg_temp.rebuild_table(target);
    ELSE
      PERFORM pg_temp.restore_table(target, rel_pages, one.bytes);
    END IF;
  END LOOP;
  transaction_id := txid_current_if_assigned() % 4294967296;
END $$`;
