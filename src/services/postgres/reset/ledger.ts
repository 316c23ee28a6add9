// What a copy is to be reset to lives in the copy, so that it outlasts a restart. It is in
// information_schema, which tools leave alone. Helpers that clean a database by its catalogs pass
// over names that start with "pg_", but take every sequence, and so there is none. The functions are all temporary.

/** The first version of Postgres that can be reset. */
export const OLDEST_VERSION = 13;

/** The tables, sequences and catalogs that a reset looks after. */
export const RELATIONS = 'information_schema.pg_servicebox_relations';

/** The rows of those relations that have ever changed, as text. */
export const ROWS = 'information_schema.pg_servicebox_rows';

/** The name of an object that exists only within a reset. */
export const SCRAP = 'servicebox_scrap';

/** A SQL expression for the id of the current database. */
export const THIS_DATABASE = '(SELECT oid FROM pg_database WHERE datname = current_database())';

/** A SQL expression for the highest id among those rows. */
export const LAST_ID = `(SELECT coalesce(max(id), 0) FROM ${ROWS})`;

/** A table of at most this many rows is put back whole, and so keeps its physical order. */
export const SMALL = 500;

/** The tables are unlogged, which keeps them out of the app's publications. */
export const CREATE_LEDGER = `
  IF to_regclass('${ROWS}') IS NULL THEN
    CREATE UNLOGGED TABLE ${RELATIONS} (
      rel oid PRIMARY KEY,
      kind text NOT NULL, -- catalog, table or sequence
      file oid, -- Another file means that the relation was truncated or rewritten.
      bytes bigint,
      unlogged boolean NOT NULL,
      signature text, -- Stands in for the rows until they are loaded. It is filled in when needed.
      loaded boolean NOT NULL DEFAULT false,
      -- A large table's original rows are loaded a page at a time, until all are needed.
      pages bigint, loaded_pages bigint[] NOT NULL DEFAULT '{}',
      origin jsonb, -- Its original files, where they can be copied.
      redefined int, -- The first checkpoint to which those files do not fit.
      reached bigint, -- The furthest value of a sequence that continues.
      born int NOT NULL DEFAULT 0);
    CREATE INDEX ON ${RELATIONS} (rel) WHERE unlogged;
    CREATE INDEX ON ${RELATIONS} (born) WHERE born > 0;
    CREATE UNLOGGED TABLE ${ROWS} (
      id bigint PRIMARY KEY,
      rel oid NOT NULL,
      place tid, stamp xid, -- The ctid and xmin that the row had when it was last seen.
      data text COLLATE "C",
      born int NOT NULL DEFAULT 0, -- The first checkpoint that has the row.
      died int, -- The first that no longer has it.
      first_place tid, first_stamp xid); -- Those that it has in the baseline.
    CREATE INDEX ON ${ROWS} (rel, place) WHERE died IS NULL;
    CREATE INDEX ON ${ROWS} (born) WHERE born > 0;
    CREATE INDEX ON ${ROWS} (died) WHERE died IS NOT NULL;
  END IF`;

/** Takes the ledger out of a database. */
export const DROP_LEDGER = `DROP TABLE IF EXISTS ${ROWS}, ${RELATIONS}`;

/** Makes values read back as they were written, and keeps the app's triggers and policies out. */
export const SETTINGS = `
  SELECT set_config('servicebox.app_path', current_setting('search_path'), false);
  SET search_path = pg_catalog; SET session_replication_role = replica; SET row_security = off;
  SET DateStyle = ISO; SET IntervalStyle = postgres; SET extra_float_digits = 3;
  SET bytea_output = hex; SET xmloption = content; SET array_nulls = on; SET lc_monetary = 'C';
  SET synchronize_seqscans = off; SET max_parallel_workers_per_gather = 0; SET jit = off;
  SET default_tablespace = ''; SET check_function_bodies = off; SET client_min_messages = error;
  SET synchronous_commit = local; SET work_mem = '32MB'; SET log_statement = none;
  SELECT set_config('timescaledb.restoring', 'on', false) FROM pg_extension WHERE extname = 'timescaledb';
  SET plan_cache_mode = force_generic_plan; SET lock_timeout = '10s'; SET deadlock_timeout = '20ms'`;
