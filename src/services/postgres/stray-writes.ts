import { changedMarks } from '../copies/marks.js';
import type { SqlValues } from '../factory/address.js';
import type { ServerConnection } from '../protocol/session.js';
import { inDatabaseOnce, literal, type PostgresClient } from './client.js';

const COUNTS = `SELECT d.datname, concat_ws(' ', d.oid, tup_inserted + tup_updated + tup_deleted), now()
  FROM pg_database d JOIN pg_stat_database s ON s.datid = d.oid
  WHERE d.datname !~ '^servicebox_' AND datallowconn`;

/** Gives the function that names the databases, other than ours, whose counts of writes have moved. */
export function writesElsewhere(
  values: SqlValues,
  admin: ServerConnection<PostgresClient>,
): (signal: AbortSignal) => Promise<string[]> {
  const changed = changedMarks();
  let last: string | undefined;
  return async (signal) => {
    const rows = await admin.use((client) => client.query(COUNTS), signal);
    const [since, names] = [last, changed(rows.map(([name, count]) => [name!, count!]))];
    last = rows[0]![2]!;
    // Autovacuum's statistics count as writes too.
    const analysed = `SELECT FROM pg_stat_all_tables WHERE last_autoanalyze > ${literal(since ?? '')}::timestamptz - interval '5 s'`;
    const written = (since ? names : []).map((name) =>
      inDatabaseOnce(values, name, signal, async (client) =>
        (await client.query(analysed)).length > 0 ? [] : name,
      ),
    );
    return (await Promise.all(written)).flat();
  };
}
