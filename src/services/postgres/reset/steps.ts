import { propertiesOf, setProperties } from '../databases.js';
import { LAST_ID, RELATIONS, ROWS, THIS_DATABASE } from './ledger.js';
import { BY_INDEX } from './rows.js';

/** Beyond this many bytes of log, comparing every table is likely to be quicker. */
export const LOG_LIMIT = 16 << 20;
const LOG_PIECE = 1 << 17;

/** The condition on a row of `pg_stat_activity` for a client or background job at work in this copy. */
export const AT_WORK = `pid <> pg_backend_pid() AND backend_type <> 'autovacuum worker'
  AND (backend_xid IS NOT NULL OR backend_type = 'client backend' AND state ~ '^(active|fastpath|idle in)')
  AND datid = ${THIS_DATABASE}`;

/** The ledger keeps the properties of the database as its one row of `pg_database`. */
export const PROPERTIES_ROW = `rel = 'pg_database'::regclass AND died IS NULL`;

/** A number that rises whenever a transaction that has written ends. */
export const LAST_ENDED = 'txid_snapshot_xmax(txid_current_snapshot())';

/** The functions that the resetter calls before `settle`, and one that `settle` calls. */
export const STEPS = `
-- Gives a row with the log's end and a verdict, and before it the log since the given position.
CREATE FUNCTION pg_temp.read_log(since numeric, upto numeric)
RETURNS TABLE (position_now numeric, verdict text, piece bytea, last_ended bigint) LANGUAGE plpgsql AS $$
DECLARE
  segment bigint := pg_size_bytes(current_setting('wal_segment_size'));
  size bigint;
BEGIN
  last_ended := ${LAST_ENDED};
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

-- Returns to the checkpoint of a depth, in the ledger alone, and lists the relations that differ. Each
-- comes with a page on which it has a row too many, or with null.
CREATE FUNCTION pg_temp.forget_checkpoints(depth int, OUT rels oid[], OUT pages bigint[]) ${BY_INDEX} AS $$
BEGIN
  WITH new AS (DELETE FROM ${ROWS} WHERE born > 0 AND born > depth RETURNING rel, (place::text::point)[0]::bigint AS page),
    old AS (UPDATE ${ROWS} SET died = NULL WHERE died > depth AND born <= depth RETURNING rel, NULL::bigint)
  SELECT coalesce(array_agg(rel), '{}'), coalesce(array_agg(page), '{}') INTO rels, pages FROM (TABLE new UNION TABLE old) both_kinds;
  DELETE FROM ${RELATIONS} WHERE born > 0 AND born > depth;
  UPDATE ${RELATIONS} SET redefined = NULL WHERE rel = ANY (rels) AND redefined > depth;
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
    INSERT INTO ${ROWS} (id, rel, data, born) VALUES (${LAST_ID} + 1, 'pg_database'::regclass, present, depth);
  END IF;
END $$`;
