import { type Connection, failure, suggestion } from '../../internal.js';
import type { Arguments } from '../arguments.js';
import { containersOf, type Listed } from '../containers.js';
import { connected, placeOf } from '../project.js';

/** A line is held back until it ends, so that those of several containers never mix. */
const LONGEST_LINE = 1 << 16;

/** Shows the output of an app's containers, or of some services' own. */
export async function logs(given: Arguments): Promise<void> {
  const { app, engine } = await placeOf(given);
  const { rest: wanted, follow } = given;
  const tail = (given.tail ?? 'all') === 'all' ? undefined : Number(given.tail);
  const reader = new AbortController();
  process.stdout.on('error', () => reader.abort());

  await connected(engine, async (connection) => {
    const all = await containersOf(connection, app);
    if (all.length === 0)
      throw failure('NOT_READY', `"${app}" has no containers.`, { hint: 'Run "servicebox up".' });
    const known = [...new Set(all.map(({ service }) => service))];
    for (const name of wanted.filter((each) => !known.includes(each))) {
      const hint = suggestion(name, known, 'services');
      throw failure('UNKNOWN_ENDPOINT', `"${app}" has no container of "${name}". ${hint}`);
    }
    const chosen = all.filter(({ service }) => wanted.length === 0 || wanted.includes(service));
    await showLogs(connection, chosen, { follow, tail, signal: reader.signal });
  }).catch((error: unknown) => (reader.signal.aborted ? undefined : Promise.reject(error)));
}

/** Prints the output of containers, by default with their names before each line if there are several. */
export async function showLogs(
  connection: Connection,
  containers: readonly Listed[],
  request: Parameters<Connection['logs']>[1],
  withNames = containers.length > 1,
): Promise<void> {
  const width = containers.reduce((max, { alias }) => Math.max(max, alias.length), 0);
  const show = async ({ id, alias }: Listed): Promise<void> => {
    const lines = prefixed(withNames ? `${alias.padEnd(width)} | ` : '');
    await connection.logs(id, request, lines.add);
    lines.end();
  };
  if (request.follow) await Promise.all(containers.map(show));
  else for (const container of containers) await show(container);
}

function prefixed(prefix: string): { add(text: string): void; end(): void } {
  let held = '';
  const write = (lines: readonly string[]): unknown =>
    process.stdout.write(lines.map((line) => `${prefix}${line}\n`).join(''));
  return {
    add(text) {
      if (prefix === '') return void process.stdout.write(text);
      const lines = (held + text).split('\n');
      held = lines.at(-1)!.length > LONGEST_LINE ? '' : lines.pop()!;
      write(lines);
    },
    end: () => void (held !== '' && write([held])),
  };
}
