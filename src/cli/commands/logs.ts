import { failure } from '../../algebra/errors.js';
import { suggestion } from '../../algebra/suggestion.js';
import { findHostServices, type Server } from '../../contracts/kept-state.js';
import type { Arguments } from '../arguments.js';
import { findTarget } from '../project.js';
import { withServers } from '../servers.js';

/** A line is held back until it ends, so that those of several containers never mix. */
const LONGEST_LINE = 1 << 16;

type Source = Pick<Server, 'service' | 'alias' | 'logs'>;

/** Shows the output of an app's services, or of some of them. */
export async function logs(given: Arguments): Promise<void> {
  const target = await findTarget(given);
  const { app } = target;
  const { rest: wanted, follow } = given;
  const tail = (given.tail ?? 'all') === 'all' ? undefined : Number(given.tail);
  const reader = new AbortController();
  process.stdout.on('error', () => reader.abort());

  async function show(all: readonly Source[]): Promise<void> {
    if (all.length === 0)
      throw failure('NOT_READY', `"${app}" has no containers.`, { hint: 'Run "servicebox up".' });
    const known = [...new Set(all.map(({ service }) => service))];
    for (const name of wanted.filter((each) => !known.includes(each))) {
      const hint = suggestion(name, known, 'services');
      throw failure('UNKNOWN_ENDPOINT', `"${app}" has no container of "${name}". ${hint}`, {
        hint: 'A service on the host has output only while "servicebox up" runs it.',
      });
    }
    const chosen = all.filter(({ service }) => wanted.length === 0 || wanted.includes(service));
    await showLogs(chosen, { follow, tail, signal: reader.signal });
  }
  await withServers(target, ({ servers }) => show([...servers, ...findHostServices(target)])).catch(
    (error: unknown) => {
      if (!reader.signal.aborted) throw error;
    },
  );
}

/** Prints output, by default with a name before each line if there are several sources. */
export async function showLogs(
  sources: readonly Source[],
  request: Parameters<Server['logs']>[0],
  withNames = sources.length > 1,
): Promise<void> {
  const width = sources.reduce((max, { alias }) => Math.max(max, alias.length), 0);
  const show = async ({ logs: read, alias }: Source): Promise<void> => {
    const lines = prefixed(withNames ? `${alias.padEnd(width)} | ` : '');
    await read(request, lines.add);
    lines.end();
  };
  if (request.follow) await Promise.all(sources.map(show));
  else for (const source of sources) await show(source);
}

/** Writes text with a prefix before each line. */
export function prefixed(
  prefix: string,
  output: NodeJS.WritableStream = process.stdout,
): { add(text: string): void; end(): void } {
  let held = '';
  const write = (lines: readonly string[]): unknown =>
    output.write(lines.map((line) => `${prefix}${line}\n`).join(''));
  return {
    add(text) {
      if (prefix === '') return void output.write(text);
      const lines = (held + text).split('\n');
      held = lines.at(-1)!.length > LONGEST_LINE ? '' : lines.pop()!;
      write(lines);
    },
    end: () => void (held !== '' && write([held])),
  };
}
