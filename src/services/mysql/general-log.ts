// Reads one copy's statements from the server's general log, which is on only while someone asks.
import { isOnExistingServer } from '../existing/names.js';
import { ownDdl } from './activity.js';
import type { ServiceQuery } from './template.js';

/** The recordings of one server, which all go through one connection. */
export interface Recordings {
  count: number;
  /** The statement that puts the server's settings back. */
  restore?: string;
}

/** The text with which a client logs in to a database, or changes to one. */
const NAMES_DATABASE = /^(?:.* on (\S*) using .*|USE\s+`?([^`\s;]+).*)$/is;

/** Turns the log on, and gives the function that lists the statements of one database, or of all. */
export async function recordStatements(
  query: ServiceQuery,
  recordings: Recordings,
  database: string | undefined,
): Promise<(query: ServiceQuery) => Promise<string[]>> {
  if (isOnExistingServer(query))
    throw new Error(
      "That needs the server's general log, which is not ours to turn on for a provided server.",
    );
  if (recordings.count === 0) {
    const [isOn, output] = (await query('SELECT @@general_log, @@log_output'))[0]!;
    recordings.restore = `SET GLOBAL general_log = ${isOn}, GLOBAL log_output = '${output}'`;
    await query(
      `SET GLOBAL log_output = '${isOn === '1' ? 'FILE,' : ''}TABLE', GLOBAL general_log = 1`,
    );
  }
  recordings.count++;
  const [clients, now] = await query.all(['SHOW PROCESSLIST', 'SELECT now(6)']);
  const databases = new Map(clients!.rows.map(([id, , , name]) => [id, name]));

  return async (ending) => {
    const isLast = --recordings.count === 0;
    if (isLast) await ending(recordings.restore!);
    const entries = await ending(`SELECT thread_id, command_type, argument FROM mysql.general_log
      WHERE event_time >= '${now!.rows[0]![0]}' AND thread_id <> connection_id()`);
    if (isLast) await ownDdl(ending, 1, () => ending('TRUNCATE mysql.general_log'));
    return entries.flatMap(([id, type, text]) => {
      const [, connected, used] =
        NAMES_DATABASE.exec(type === 'Init DB' ? `USE ${text}` : text!) ?? [];
      if (type === 'Connect' ? connected : used) databases.set(id, connected ?? used);
      const current = databases.get(id);
      const isOurs =
        database === undefined || (current ? current === database : text!.includes(database));
      return isOurs && (type === 'Query' || type === 'Execute') ? text! : [];
    });
  };
}
