import { type Connection, failure, readLog, suggestion } from '../../internal.js';
import type { Arguments } from '../arguments.js';
import { containersOf, type Listed } from '../containers.js';
import { serversOf } from '../local-servers.js';
import { ifContainers, placeOf } from '../project.js';

/** A line is held back until it ends, so that those of several containers never mix. */
const LONGEST_LINE = 1 << 16;

/** Shows the output of an app's containers, or of some services' own. */
export async function logs(given: Arguments): Promise<void> {
  const { app, engine } = await placeOf(given);
  const { rest: wanted, follow } = given;
  const tail = (given.tail ?? 'all') === 'all' ? undefined : Number(given.tail);
  const reader = new AbortController();
  process.stdout.on('error', () => reader.abort());

  async function show(containers: readonly Source[]): Promise<true> {
    const servers = serversOf(app).map((server): Source => ({
      ...{ service: server.service, alias: server.service },
      read: (request, onText) => readLog(server, request, onText),
    }));
    const all = [...containers, ...servers];
    if (all.length === 0)
      throw failure('NOT_READY', `"${app}" has no containers.`, { hint: 'Run "servicebox up".' });
    const known = [...new Set(all.map(({ service }) => service))];
    for (const name of wanted.filter((each) => !known.includes(each))) {
      const hint = suggestion(name, known, 'services');
      throw failure('UNKNOWN_ENDPOINT', `"${app}" has no container of "${name}". ${hint}`);
    }
    const chosen = all.filter(({ service }) => wanted.length === 0 || wanted.includes(service));
    await showLogs(chosen, { follow, tail, signal: reader.signal });
    return true;
  }
  await ifContainers(engine, async (connection) =>
    show(sourcesOf(connection, await containersOf(connection, app))),
  )
    .then((shown) => shown ?? show([]))
    .catch((error: unknown) => (reader.signal.aborted ? undefined : Promise.reject(error)));
}

type Request = Parameters<Connection['logs']>[1];

/** A container or a local server, as far as it has output. */
interface Source {
  readonly service: string;
  readonly alias: string;
  read(request: Request, onText: (text: string) => void): Promise<void>;
}

/** The output of some containers. */
export const sourcesOf = (connection: Connection, containers: readonly Listed[]): Source[] =>
  containers.map((each) => ({
    ...each,
    read: (request, onText) => connection.logs(each.id, request, onText),
  }));

/** Prints output, by default with a name before each line if there are several sources. */
export async function showLogs(
  sources: readonly Source[],
  request: Request,
  withNames = sources.length > 1,
): Promise<void> {
  const width = sources.reduce((max, { alias }) => Math.max(max, alias.length), 0);
  const show = async ({ read, alias }: Source): Promise<void> => {
    const lines = prefixed(withNames ? `${alias.padEnd(width)} | ` : '');
    await read(request, lines.add);
    lines.end();
  };
  if (request.follow) await Promise.all(sources.map(show));
  else for (const source of sources) await show(source);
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
