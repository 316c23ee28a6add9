import type { Difference } from '../../../contracts/servers.js';
import type { PostgresClient } from '../client.js';
import { RELATIONS, ROWS } from './ledger.js';

/** The function that lists how a copy's tables differ from its ledger. It changes none of them. */
export const DIFFERENCES = `
-- Takes what settle takes from the log. Like that, it first lists the original rows that it needs.
CREATE FUNCTION pg_temp.differences(spaces oid[], files oid[], pages bigint[])
RETURNS TABLE (needed jsonb, name text, key json, definition text, added json, removed json)
SET TimeZone = UTC SET lock_timeout = '2s' LANGUAGE plpgsql AS $$
DECLARE
  written oid[] := ARRAY(SELECT pg_filenode_relation(s, f)::oid FROM unnest(spaces, files) u (s, f));
  hidden oid[];
  altered oid[] := '{}';
  tables oid[];
  target oid;
  one ${RELATIONS};
  rel_pages bigint[];
  found_rows record;
  nulls text;
BEGIN
  IF files IS NULL OR written && '{pg_class, pg_attribute}'::regclass[]::oid[] THEN
    SELECT jsonb_agg(pg_temp.to_load(r, NULL)) INTO needed FROM ${RELATIONS} r
      WHERE rel IN ('pg_class'::regclass, 'pg_attribute'::regclass) AND NOT loaded;
    IF needed IS NOT NULL THEN RETURN NEXT; RETURN; END IF;
    hidden := pg_temp.hidden();
    altered := ARRAY(SELECT (c.data::text[])[1]::oid FROM unnest(pg_temp.catalog_changes('pg_attribute'::regclass, hidden)) c);
    RETURN QUERY SELECT NULL::jsonb, concat_ws('.', nullif((SELECT nspname::text FROM pg_namespace
        WHERE oid = (c.data::text[])[3]::oid), 'public'), (c.data::text[])[2]), '[]'::json, 'gone', '[]'::json, '[]'::json
      FROM ${ROWS} c JOIN ${RELATIONS} r ON r.rel = (c.data::text[])[1]::oid
      WHERE c.rel = 'pg_class'::regclass AND died IS NULL AND kind = 'table' AND pg_relation_filenode(r.rel) IS NULL;
  END IF;
  tables := ARRAY(SELECT c.oid FROM pg_class c LEFT JOIN ${RELATIONS} r ON r.rel = c.oid
    WHERE relkind = 'r' AND c.oid >= 16384 AND relpersistence <> 't' AND relnamespace <> 'information_schema'::regnamespace
      AND (r.rel IS NULL OR c.oid = ANY (written || altered) OR file <> pg_relation_filenode(c.oid)
        OR CASE WHEN files IS NULL OR unlogged THEN loaded OR loaded_pages <> '{}'
          OR signature IS DISTINCT FROM pg_temp.signature(rel, kind, NULL) END));

  FOREACH target IN ARRAY tables LOOP
    SELECT * INTO one FROM ${RELATIONS} WHERE rel = target;
    definition := CASE WHEN one.rel IS NULL THEN 'new' WHEN target = ANY (altered) THEN 'changed' END;
    rel_pages := CASE WHEN one.pages IS NOT NULL AND files IS NOT NULL AND NOT one.unlogged AND one.file = pg_relation_filenode(target)
      THEN ARRAY(SELECT DISTINCT p FROM unnest(written, pages) u (rel, p) WHERE u.rel = target) END;
    needed := CASE WHEN definition IS NULL THEN nullif(jsonb_build_array(pg_temp.to_load(one, rel_pages)), '[null]') END;
    IF needed IS NOT NULL THEN RETURN NEXT; CONTINUE; END IF;
    SELECT concat_ws('.', nullif(nspname, 'public'), relname) INTO name FROM pg_class c
      JOIN pg_namespace n ON n.oid = relnamespace WHERE c.oid = coalesce(pg_partition_root(target), target);
    key := to_json(ARRAY(SELECT attname FROM pg_index, unnest(indkey[0:indnkeyatts - 1]) WITH ORDINALITY u (number, n), pg_attribute
      WHERE indrelid = target AND indisprimary AND attrelid = target AND attnum = number ORDER BY n));
    -- In new files a row may lie where another lay.
    SELECT NULL::tid[] AS extra, ARRAY(SELECT id FROM ${ROWS} WHERE rel = target AND died IS NULL
      AND definition IS NULL AND one.file <> pg_relation_filenode(target)) AS missing, true AS whole INTO found_rows;
    IF definition IS NULL AND one.file = pg_relation_filenode(target) THEN
      SELECT *, false AS whole INTO found_rows FROM pg_temp.compare_pages(target, pg_temp.source(target, 'table', NULL), rel_pages);
    END IF;
    -- SQL's null and JSON's are written alike, so white space after the row tells them apart.
    SELECT string_agg(format(' || chr(CASE num_nulls(t.%I) WHEN 1 THEN 9 ELSE 32 END)', attname), '' ORDER BY attnum)
      INTO nulls FROM pg_attribute JOIN pg_type y ON y.oid = atttypid
      WHERE attrelid = target AND typoutput IN ('json_out'::regproc, 'jsonb_out'::regproc);
    PERFORM set_config('search_path', 'pg_catalog, ' || current_setting('servicebox.app_path'), true);
    EXECUTE format('SELECT to_json(ARRAY(SELECT row_to_json(t.*)::text %4$s FROM ONLY %1$s t WHERE %2$s)),
        to_json(ARRAY(SELECT row_to_json(t.*)::text %4$s FROM ${ROWS} r, unnest(ARRAY[r.data::%3$s]) t
          WHERE r.id = ANY ($2) ORDER BY r.id))',
      target::regclass, CASE WHEN found_rows.whole THEN 'true' ELSE 't.ctid = ANY ($1)' END,
      (SELECT reltype::regtype FROM pg_class WHERE oid = target), nulls)
    INTO added, removed USING found_rows.extra, found_rows.missing;
    PERFORM set_config('search_path', 'pg_catalog', true);
    RETURN NEXT;
  END LOOP;
END $$`;

/** Calls that function with the arrays of what was written, and has `load` get the rows that it needs. */
export async function readDifferences(
  client: PostgresClient,
  written: string,
  load: (needed: string) => Promise<void>,
): Promise<Difference[]> {
  const list = (json: string | null | undefined): string[] => JSON.parse(json!) as string[];
  for (;;) {
    const rows = await client.query(`SELECT * FROM pg_temp.differences(${written})`);
    const needed = rows.flatMap(([each]) => each ?? []);
    for (const each of needed) await load(each);
    if (needed.length > 0) continue;
    return rows.map(([, table, key, definition, added, removed]) => ({
      ...{ table: table!, key: list(key), added: list(added), removed: list(removed) },
      definition: (definition ?? undefined) as Difference['definition'],
    }));
  }
}
