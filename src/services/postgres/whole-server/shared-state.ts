// What a Postgres server holds outside its databases. Roles are put back as rows of the catalogs.
import { literal, type PostgresClient } from '../client.js';

/** The shared catalogs, each with the rows that belong to no one database. Roles come first, as others name them. */
const CATALOGS = {
  pg_authid: 'true',
  pg_auth_members: 'true',
  pg_db_role_setting: 'setdatabase = 0',
  pg_shdescription: `classoid = 'pg_authid'::regclass`,
  pg_shdepend: `dbid = 0 AND classid <> 'pg_database'::regclass`,
  pg_parameter_acl: 'true',
};

/** The file of `ALTER SYSTEM`. */
const SETTINGS = 'postgresql.auto.conf';

/** A state of those. */
export interface SharedState {
  /** The rows of each catalog, as JSON. */
  readonly rows: Readonly<Record<string, string>>;
  readonly settings: string;
  readonly slots: readonly string[];
}

/** A server as it is now. */
export interface Survey {
  readonly shared: SharedState;
  /** The databases that are not ours. `activity` changes, or is absent, when one may have been written to. */
  readonly databases: readonly {
    name: string;
    oid: number;
    isOpen: boolean;
    activity: number | null;
  }[];
  /** Whether the database `postgres` is as `initdb` made it. */
  readonly isPristine: boolean;
  readonly position: string;
}

/** An expression that is true in a database to which nothing has been added. */
export const IS_PRISTINE = `NOT EXISTS (${['pg_class', 'pg_type', 'pg_proc']
  .map(
    (table) =>
      `SELECT FROM ${table} WHERE oid >= 16384 AND ${{ pg_class: 'rel', pg_type: 'typ', pg_proc: 'pro' }[table]}namespace::regnamespace::text !~ '^pg_(toast_)?temp_'`,
  )
  .join(
    ' UNION ALL ',
  )} UNION ALL SELECT FROM pg_namespace WHERE oid >= 16384 AND nspname !~ '^pg_(toast_)?temp_')`;

const catalogsOf = ({ version }: PostgresClient): [string, string][] =>
  Object.entries(CATALOGS).filter(([name]) => version >= 15 || name !== 'pg_parameter_acl');

/** Looks at a server through a client of its database `postgres`. */
export async function survey(client: PostgresClient): Promise<Survey> {
  const rows = catalogsOf(client).map(
    ([name, where]) =>
      `'${name}', (SELECT coalesce(jsonb_agg(t ORDER BY t::text), '[]')::text FROM ${name} t WHERE ${where})`,
  );
  const [found] = await client.prepared(`SELECT json_build_object(
    'shared', json_build_object('rows', json_build_object(${rows.join()}), 'settings', pg_read_file('${SETTINGS}'),
      'slots', ARRAY(SELECT slot_name FROM pg_replication_slots WHERE NOT temporary)),
    'databases', (SELECT json_agg(json_build_object('name', datname, 'oid', oid::bigint, 'isOpen', datallowconn,
        'activity', CASE WHEN pg_stat_get_db_numbackends(oid) = 0 THEN pg_stat_get_db_tuples_inserted(oid) END))
      FROM pg_database WHERE datname !~ '^(servicebox_|template0$)'),
    'isPristine', ${IS_PRISTINE}, 'position', (pg_current_wal_insert_lsn() - '0/0')::text)`);
  return JSON.parse(found![0]!) as Survey;
}

/** Writes a file in the server's data folder. */
export async function writeFile(client: PostgresClient, name: string, text: string): Promise<void> {
  const folder = (await client.query('SHOW data_directory'))[0]![0]!;
  const lines = `SELECT nullif(unnest(string_to_array(${literal(text.replace(/\n$/, ''))}, E'\\n')), '')`;
  await client.query(
    `COPY (${lines}) TO ${literal(`${folder}/${name}`)} (FORMAT csv, QUOTE E'\\1', DELIMITER E'\\2')`,
  );
}

/** Puts roles and settings back, and drops new replication slots. Clients of a role that goes are cut off. */
export async function restoreShared(
  client: PostgresClient,
  present: SharedState,
  target: SharedState,
): Promise<void> {
  const steps = catalogsOf(client).flatMap(([name, where]) => {
    if (present.rows[name] === target.rows[name]) return [];
    const saved = `${literal(target.rows[name]!)}::jsonb`;
    // Counting the deleted rows makes the server delete before it inserts.
    return `WITH gone AS (DELETE FROM ${name} t WHERE ${where} AND to_jsonb(t) NOT IN (SELECT jsonb_array_elements(${saved})) RETURNING 1)
      INSERT INTO ${name} SELECT (jsonb_populate_record(NULL::${name}, one)).* FROM jsonb_array_elements(${saved}) one
      WHERE one NOT IN (SELECT to_jsonb(t) FROM ${name} t) AND (SELECT count(*) FROM gone) >= 0`;
  });
  if (steps.length > 0)
    await client.query(`${steps.join(';')}; SELECT pg_terminate_backend(pid) FROM pg_stat_activity
      WHERE usesysid NOT IN (SELECT oid FROM pg_authid)`);
  for (const slot of present.slots.filter((each) => !target.slots.includes(each))) {
    await client.query(
      `SELECT pg_terminate_backend(active_pid), pg_sleep(0.1) FROM pg_replication_slots WHERE slot_name = '${slot}' AND active`,
    );
    await client.query(
      `SELECT pg_drop_replication_slot(slot_name) FROM pg_replication_slots WHERE slot_name = '${slot}'`,
    );
  }
  if (present.settings === target.settings) return;
  await writeFile(client, SETTINGS, target.settings);
  // The server passes the signal on to its other processes.
  await client.query('SELECT pg_reload_conf(), pg_sleep(0.05)');
}
