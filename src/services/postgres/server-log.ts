// Reads one copy's errors and statements from the server's log.
import { randomBytes } from 'node:crypto';
import type { Asking } from '../../contracts/servers.js';
import { sleep } from '../../interpreters/system/clock.js';
import { LOG_LIMIT } from '../../interpreters/system/text.js';
import type { SqlValues } from '../factory/address.js';
import { inDatabaseOnce, type PostgresClient } from './client.js';

/** The default, with each session's database and application. */
export const LOG_PREFIX = '%m [%p] %q%d/%a ';

const HEAD = /^(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{3}) \S+ \[\d+\] (.*?)\/(.*?) ([A-Z]+): {2}/;

interface Entry {
  readonly time: string;
  readonly database: string;
  readonly application: string;
  readonly level: string;
  readonly text: string;
}

/** The entries of a log. A line that starts with a tab belongs to the one before it. */
export const entriesIn = (log: string): Entry[] =>
  log.split(/\n(?!\t)/).flatMap((entry) => {
    const [head, time, database, application, level] = HEAD.exec(entry) ?? [];
    if (head === undefined) return [];
    const text = entry.slice(head.length).replaceAll('\n\t', '\n');
    return { time: time!, database: database!, application: application!, level: level!, text };
  });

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

/**
 * Reads the log up to a mark, and from the last entry that is early enough. `isWhole` says that there is
 * such an entry. An engine passes lines on after a moment.
 */
async function readUpTo(
  end: string,
  isEarly: (entry: Entry) => boolean,
  { readLog, signal }: Asking,
): Promise<{ entries: Entry[]; isWhole: boolean }> {
  let knownLength = 0;
  for (let lines = 200; ; lines = Math.min(4 * lines, 1e6)) {
    const log = await readLog!(lines);
    const entries = entriesIn(log);
    const last = entries.findIndex(({ text }) => text === end);
    const first = entries.slice(0, last).map(isEarly).lastIndexOf(true);
    if (last >= 0 && (first >= 0 || log.length <= knownLength))
      return { entries: entries.slice(first + 1, last), isWhole: first >= 0 };
    if (last < 0) await sleep(5, signal);
    knownLength = log.length;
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
    const { entries } = await readUpTo(await mark(client), ({ time }) => time < since![0]!, asking);
    return entries
      .filter((each) => isOfCopy(scope, each) && /^(ERROR|FATAL|STATEMENT)$/.test(each.level))
      .map(({ level, text }) => `${level}: ${withoutValues(level, text).replace(/\s+/g, ' ')}`);
  });
}

/** A statement's own strings may be secrets, with no column's name to tell by. */
const withoutValues = (level: string, text: string): string =>
  level === 'STATEMENT' ? text.replace(/'[^']*(?:''[^']*)*'/g, "'…'") : text;

/** What a recording sets. The values of parameters would only fill the log. */
const RECORDING = { log_statement: 'all', log_parameter_max_length: '0' };

/** How many recordings each server has, by its address. The setting holds for all its sessions. */
const recordings = new Map<string, { count: number; change: Promise<unknown> }>();

function countRecording(scope: Scope, step: 1 | -1, asking: Asking): Promise<unknown> {
  const address = `${scope.values.host}:${scope.values.port}`;
  const { count, change } = recordings.get(address) ?? { count: 0, change: Promise.resolve() };
  const apply = (): Promise<unknown> =>
    once(scope, asking, async (client) => {
      for (const [name, value] of Object.entries(RECORDING))
        await client.query(
          `ALTER SYSTEM ${step > 0 ? `SET ${name} = '${value}'` : `RESET ${name}`}`,
        );
      await client.query('SELECT pg_reload_conf()');
    });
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
    const { entries, isWhole } = await readUpTo(end, ({ text }) => text === start, ending);
    if (!isWhole)
      throw new Error(
        `The server logged more than can be read back, which is at most ${LOG_LIMIT >> 20} MB. Record less at a time.`,
      );
    return entries
      .filter((each) => each.level === 'LOG' && isOfCopy(scope, each))
      .flatMap(
        ({ text }) => /^(?:statement|execute (?!fetch from ).*?): (.*)$/s.exec(text)?.[1] ?? [],
      );
  };
}
