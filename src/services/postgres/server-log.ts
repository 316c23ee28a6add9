// Reads one copy's errors and statements from the server's log.
import { randomBytes } from 'node:crypto';
import type { Asking } from '../../contracts/servers.js';
import { sleep } from '../../interpreters/system/clock.js';
import type { SqlValues } from '../factory/address.js';
import { inDatabaseOnce, type PostgresClient } from './client.js';

/** The default, with each session's database and application. */
export const LOG_PREFIX = '%m [%p] %q%d/%a ';

const ENTRY =
  /^(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{3}) \S+ \[\d+\] (.*?)\/(.*?) ([A-Z]+): {2}(.*(?:\n\t.*)*)/gm;

interface Entry {
  readonly time: string;
  readonly database: string;
  readonly application: string;
  readonly level: string;
  readonly text: string;
}

/** The entries of a log. A line that starts with a tab belongs to the one before it. */
export const entriesIn = (log: string): Entry[] =>
  [...log.matchAll(ENTRY)].map(([, time, database, application, level, text]) => ({
    time: time!,
    database: database!,
    application: application!,
    level: level!,
    text: text!.replaceAll('\n\t', '\n'),
  }));

/** A server, and which of its databases make up the copy. */
export interface Scope {
  readonly values: SqlValues;
  readonly database?: string;
}

const isOfCopy = (scope: Scope, { database, application }: Entry): boolean =>
  !/^servicebox( probe)?$/.test(application) && (scope.database ?? database) === database;

const once = <A>(
  { values }: Scope,
  { signal }: Asking,
  body: (client: PostgresClient) => Promise<A>,
): Promise<A> => inDatabaseOnce(values, 'postgres', signal, body);

const IS_READABLE = `SELECT WHERE current_setting('log_line_prefix') = '${LOG_PREFIX}'
  AND current_setting('log_destination') = 'stderr' AND current_setting('logging_collector') = 'off'
  AND current_setting('lc_messages') ~ '^(C|POSIX|en|$)' AND current_setting('log_min_messages') <> ALL ('{fatal,panic}')`;

/** Writes a line to the log, and returns its text. */
async function mark(client: PostgresClient): Promise<string> {
  const text = `servicebox mark ${randomBytes(6).toString('hex')}`;
  await client.query(`DO $$ BEGIN RAISE LOG '${text}'; END $$`);
  return text;
}

/** Reads the log up to a mark, and from the last entry that is early enough. An engine passes lines on after a moment. */
async function readUpTo(
  end: string,
  isEarly: (entry: Entry) => boolean,
  { readLog, signal }: Asking,
): Promise<Entry[]> {
  for (let [lines, known] = [200, 0]; ;) {
    const entries = entriesIn(await readLog!(lines));
    const last = entries.findIndex(({ text }) => text === end);
    const first = entries.slice(0, last).map(isEarly).lastIndexOf(true);
    if (last >= 0 && (first >= 0 || entries.length === known))
      return entries.slice(first + 1, last);
    if (last < 0) await sleep(5, signal);
    [lines, known] = [Math.min(4 * lines, 1e6), entries.length];
  }
}

/** The errors of the last moments, each with its statement. Details are left out, as they quote whole rows. */
export async function loggedErrors(
  scope: Scope,
  ago: () => number,
  asking: Asking,
): Promise<string[]> {
  if (!asking.readLog) return [];
  return once(scope, asking, async (client) => {
    if ((await client.query(IS_READABLE)).length === 0) return [];
    const [since] = await client.query(`SELECT to_char((now() - interval '${ago().toFixed(3)} ms')
      AT TIME ZONE current_setting('log_timezone'), 'YYYY-MM-DD HH24:MI:SS.MS')`);
    const entries = await readUpTo(await mark(client), ({ time }) => time < since![0]!, asking);
    return entries
      .filter((each) => isOfCopy(scope, each) && /^(ERROR|FATAL|STATEMENT)$/.test(each.level))
      .map(({ level, text }) => `${level}: ${withoutValues(level, text).replace(/\s+/g, ' ')}`);
  });
}

/** A statement's own strings may be secrets, with no column's name to tell by. */
const withoutValues = (level: string, text: string): string =>
  level === 'STATEMENT' ? text.replace(/'[^']*(?:''[^']*)*'/g, "'…'") : text;

/** How many recordings each server has, by its address. The setting holds for all its sessions. */
const recordings = new Map<string, { count: number; change: Promise<unknown> }>();

function countRecording(scope: Scope, step: 1 | -1, asking: Asking): Promise<unknown> {
  const address = `${scope.values.host}:${scope.values.port}`;
  const { count, change } = recordings.get(address) ?? { count: 0, change: Promise.resolve() };
  const setting = step > 0 ? `SET log_statement = 'all'` : 'RESET log_statement';
  const apply = (): Promise<unknown> =>
    once(scope, asking, (client) =>
      client.query(`ALTER SYSTEM ${setting}`).then(() => client.query('SELECT pg_reload_conf()')),
    );
  const next = Math.min(count, count + step) === 0 ? change.then(apply, apply) : change;
  recordings.set(address, { count: count + step, change: next });
  return next;
}

/** Has the server log every statement, and gives the function that ends that and lists the copy's. */
export async function recordStatements(
  scope: Scope,
  asking: Asking,
): Promise<(asking: Asking) => Promise<string[]>> {
  if (!asking.readLog)
    throw new Error("That needs the server's log, which a provided server does not give.");
  // The server takes a new connection only when it has told all its sessions of a new setting.
  async function begin(client: PostgresClient): Promise<string | undefined> {
    const [value, source] = (
      await client.query(`SELECT setting, source FROM pg_settings WHERE name = 'log_statement'`)
    )[0]!;
    if (
      (await client.query(IS_READABLE)).length === 0 ||
      (value !== 'all' && !/^(default|configuration)/.test(source!))
    )
      throw new Error("That needs the server's own settings for its log, which the spec changes.");
    return value === 'all' ? mark(client) : undefined;
  }
  let start: string | undefined;
  try {
    await countRecording(scope, 1, asking);
    while (start === undefined) start = await once(scope, asking, begin);
  } catch (error) {
    await countRecording(scope, -1, asking).catch(() => {});
    throw error;
  }
  return async (ending) => {
    const end = await once(scope, ending, mark).finally(() => countRecording(scope, -1, ending));
    const entries = await readUpTo(end, ({ text }) => text === start, ending);
    return entries
      .filter((each) => each.level === 'LOG' && isOfCopy(scope, each))
      .flatMap(
        ({ text }) => /^(?:statement|execute (?!fetch from ).*?): (.*)$/s.exec(text)?.[1] ?? [],
      );
  };
}
