import { isOnExistingServer } from '../../existing/names.js';
import type { SqlValues } from '../../factory/address.js';
import { hasCode, type ServerConnection, session } from '../../protocol/session.js';
import { inDatabaseOnce, literal, logIn, type PostgresClient } from '../client.js';
import {
  baselineName,
  clone,
  oidOf,
  propertiesOf,
  templateName,
  withoutEventTriggers,
} from '../databases.js';
import { DESCRIBE } from './describe.js';
import { LAST_ID, RELATIONS, ROWS, SETTINGS } from './ledger.js';

const ALREADY_THERE = ['42P04', '23505'];

// With this encoding, the bytes pass as they are stored.
const AS_STORED = `(ENCODING 'SQL_ASCII')`;

// Other processes add temporary functions to the baseline. Within one snapshot, the list of objects
// to hide and the catalogs that are read agree.
const inOneSnapshot = (sql: string): string =>
  `BEGIN ISOLATION LEVEL REPEATABLE READ; ${sql}; COMMIT`;

/** Describes the relations. Only those that meet the condition get a signature, which takes a scan. */
const survey = (
  signed: string,
): string => `WITH hidden AS MATERIALIZED (SELECT pg_temp.hidden() AS ids)
  SELECT json_agg(json_build_object('rel', rel, 'kind', kind, 'unlogged', unlogged,
    'file', pg_relation_filenode(rel), 'bytes', pg_relation_size(rel),
    'pages', pages, 'origin', CASE WHEN pages IS NOT NULL THEN pg_temp.storage_of(rel) END,
    'signature', CASE WHEN ${signed} THEN pg_temp.signature(rel, kind, ids) END))
  FROM hidden, pg_temp.tracked(ids),
    LATERAL (SELECT CASE WHEN kind = 'table' THEN pg_temp.large_pages(rel) END AS pages OFFSET 0) large`;

/** The state after `init`. It is made at the first reset on a server, and all processes share it. */
export interface Baseline {
  /** Lists the original relations in a copy's empty ledger. */
  seed(copy: PostgresClient, signal: AbortSignal): Promise<void>;
  /** Adds the signatures to a copy's ledger, for a reset that cannot use the log. */
  sign(copy: PostgresClient, signal: AbortSignal): Promise<void>;
  /** Puts the original rows of some relations, as `settle` lists them, in a copy's ledger. */
  load(copy: PostgresClient, relations: string, signal: AbortSignal): Promise<void>;
  close(): void;
}

/** Runs DDL that the app's event triggers do not see, and returns the id of its transaction. */
export async function runOwnDdl(client: PostgresClient, statements: string): Promise<number> {
  const rows =
    await client.query(`${SETTINGS}; DO $install$ BEGIN ${withoutEventTriggers(statements)}; END $install$;
    SELECT txid_current() % 4294967296`);
  return Number(rows.at(-1)![0]);
}

/** Connects only when it is first used. `name` is a database that is there, in place of a clone of the template. */
export function openBaseline(values: SqlValues, name?: string): Baseline {
  const own = session(values, async (wire) => {
    const client = await logIn(wire, values, name ?? baselineName(values));
    await runOwnDdl(client, DESCRIBE);
    return client;
  });
  let made = name !== undefined;
  const surveys = new Map<string, string>();

  const use: ServerConnection<PostgresClient>['use'] = async (body, signal) => {
    if (!made)
      await inDatabaseOnce(values, 'postgres', signal, (client) => makeIfMissing(client, values));
    made = true;
    return own.use(body, signal);
  };

  /** The result of `survey`, as a source of rows for a query. */
  async function surveyed(signed: string, signal: AbortSignal): Promise<string> {
    if (!surveys.has(signed)) {
      const rows = await use((client) => client.query(inOneSnapshot(survey(signed))), signal);
      surveys.set(signed, rows[0]![0]!);
    }
    return `json_populate_recordset(NULL::${RELATIONS}, ${literal(surveys.get(signed)!)})`;
  }

  return {
    async sign(copy, signal) {
      await copy.query(`UPDATE ${RELATIONS} r SET signature = s.signature
        FROM ${await surveyed('true', signal)} s WHERE r.rel = s.rel AND r.signature IS NULL`);
    },
    async seed(copy, signal) {
      // Nobody reads the template, so none of its files is being written.
      const source = oidOf(name ?? templateName(values));
      // The log says nothing of unlogged relations, so every reset needs their signatures.
      await copy.query(`
        INSERT INTO ${RELATIONS} (rel, kind, file, bytes, unlogged, signature, pages, origin)
          SELECT rel, kind, file, bytes, unlogged, signature, pages, origin || jsonb_build_object('database', ${source})
          FROM ${await surveyed('unlogged', signal)};
        INSERT INTO ${ROWS} (id, rel, data) VALUES (1, 'pg_database'::regclass, ${propertiesOf(source)})`);
      const large = await copy.query(`SELECT FROM ${RELATIONS} WHERE origin IS NOT NULL LIMIT 1`);
      if (large.length > 0 && !(await canCopyFiles(copy, values)))
        await copy.query(`UPDATE ${RELATIONS} SET origin = NULL WHERE origin IS NOT NULL`);
    },
    async load(copy, relations, signal) {
      const [wanted, [last]] = [literal(relations), await copy.query(`SELECT ${LAST_ID}`)];
      const read = `COPY (SELECT ${last![0]} + row_number() OVER (), *, place, stamp FROM pg_temp.rows_of(${wanted}))
        TO STDOUT ${AS_STORED}`;
      return copy.copyIn(
        `COPY ${ROWS} (id, rel, place, stamp, data, first_place, first_stamp) FROM STDIN ${AS_STORED};
         SELECT pg_temp.note_loaded(${wanted})`,
        (send) => use((client) => client.copyOut(inOneSnapshot(read), send), signal),
      );
    },
    close: () => own.close(),
  };
}

/** Whether the server can run `cp` in its data folder. One that is already there is never asked to. */
const canCopyFiles = async (client: PostgresClient, values: SqlValues): Promise<boolean> =>
  !isOnExistingServer(values) &&
  client.query(`COPY (SELECT WHERE false) TO PROGRAM 'command -v cp >/dev/null'`).then(
    () => true,
    () => false,
  );

async function makeIfMissing(client: PostgresClient, values: SqlValues): Promise<void> {
  if ((await client.query(`SELECT ${oidOf(baselineName(values))}`))[0]![0] !== null) return;
  await clone(client, templateName(values), baselineName(values)).catch((error: unknown) => {
    if (!hasCode(error, ...ALREADY_THERE)) throw error;
  });
}
