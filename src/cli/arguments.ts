import { parseArgs } from 'node:util';
import { own, suggestion } from '../internal.js';

/** A mistake in the command line. */
export class UsageError extends Error {}

const FLAGS = {
  config: { type: 'string', short: 'c' },
  file: { type: 'string', short: 'f', multiple: true },
  profile: { type: 'string', multiple: true },
  ports: { type: 'string' },
  app: { type: 'string' },
  reuse: { type: 'boolean' },
  cache: { type: 'boolean' },
  json: { type: 'boolean' },
  mermaid: { type: 'boolean' },
  follow: { type: 'boolean' },
  tail: { type: 'string' },
  all: { type: 'boolean' },
  help: { type: 'boolean', short: 'h' },
  version: { type: 'boolean', short: 'v' },
} as const;

type Flags = ReturnType<typeof parseArgs<{ options: typeof FLAGS }>>['values'];

const PROJECT = ['config', 'file', 'profile', 'ports', 'app'] as const;

const COMMANDS = {
  up: [...PROJECT, 'cache', 'json'],
  down: [...PROJECT, 'json'],
  ps: [...PROJECT, 'json'],
  logs: [...PROJECT, 'follow', 'tail'],
  env: [...PROJECT, 'json'],
  run: [...PROJECT, 'cache', 'reuse'],
  plan: [...PROJECT, 'json', 'mermaid'],
  prune: [...PROJECT, 'all', 'json'],
  doctor: ['json'],
} satisfies Record<string, (keyof Flags)[]>;

export type CommandName = keyof typeof COMMANDS;

/** A valid command line. */
export interface Arguments extends Flags {
  readonly name: CommandName;
  /** The services of `logs`, or the command of `run`. */
  readonly rest: readonly string[];
}

export const HELP = `Usage: servicebox <command> [flags]

  run -- COMMAND   Set up, run a command with the endpoints in its environment, tear down
      --reuse      Adopt what "up" started, and keep it afterwards
      --cache      Start from the cached state after init
  up               Start the services and leave them running (takes --cache too)
  down             Remove what "up" or reuse left running
  ps               List the app's containers
  logs [SERVICE…]  Show the containers' output (--follow, --tail N)
  env              Print the endpoints of what is up, for eval "$(servicebox env)"
  plan             Show what would run, and in which order (--mermaid draws it)
  prune            Remove dead runs' remains, cached state and built images, of every app
      --all        Remove reused containers too
  doctor           Say which engine is found, or all that was tried

  -c, --config FILE   A module whose default export is a runner. Default: servicebox.config.ts
  -f, --file FILE     A Compose file instead. Repeat it to merge several
      --profile NAME  Enable a Compose profile
      --ports auto    Give a Compose file's services free host ports
      --app NAME      The app's name, in place of the project's own
      --json          Print data (not for run and logs)
  -h, --help
  -v, --version`;

/** Reads a command line. Throws a `UsageError` that names the mistake. */
export function parse(args: readonly string[]): Arguments | 'help' | 'version' {
  const { values, tokens } = parseArgs({ args, options: FLAGS, strict: false, tokens: true });
  const end = tokens.find(({ kind }) => kind === 'option-terminator')?.index ?? args.length;
  const [name, ...words] = tokens.flatMap((token) =>
    token.kind === 'positional' && token.index < end ? token.value : [],
  );
  if (name === 'run' && words.length > 0)
    throw new UsageError(`Put "--" before the command: servicebox run -- ${words[0]} …`);
  if (values.help || name === 'help') return 'help';
  if (values.version) return 'version';
  if (name === undefined) throw new UsageError('Name a command.');
  const allowed: readonly string[] | undefined = own(COMMANDS, name);
  if (allowed === undefined) {
    const hint = suggestion(name, Object.keys(COMMANDS), 'commands');
    throw new UsageError(`There is no command "${name}". ${hint}`);
  }
  for (const token of tokens) {
    if (token.kind !== 'option') continue;
    const { rawName, value, inlineValue } = token;
    if (!allowed.includes(token.name)) {
      const known = allowed.map((flag) => `--${flag}`);
      throw new UsageError(
        `${name} has no flag ${rawName}. ${suggestion(rawName, known, 'flags')}`,
      );
    }
    if (FLAGS[token.name as keyof Flags].type === 'boolean') {
      if (value !== undefined) throw new UsageError(`${rawName} takes no value.`);
    } else if (!value || (!inlineValue && value.startsWith('-'))) {
      const follow = name === 'logs' && rawName === '-f' ? ' To follow, write --follow.' : '';
      throw new UsageError(`${rawName} needs a value.${follow}`);
    }
  }
  const given = {
    ...(values as Flags),
    name: name as CommandName,
    rest: [...words, ...args.slice(end + 1)],
  };
  const problem = problemOf(given);
  if (problem !== undefined) throw new UsageError(problem);
  return given;
}

function problemOf(given: Arguments): string | undefined {
  const { name, rest, config, file, ports, tail } = given;
  if (name === 'run' && rest.length === 0) return 'Name a command: servicebox run -- npm test';
  if (name !== 'run' && name !== 'logs' && rest.length > 0)
    return `${name} takes no argument, but got "${rest[0]}".`;
  if (config !== undefined && file !== undefined) return 'Give --config or --file, not both.';
  if (given.json && given.mermaid) return 'Give --json or --mermaid, not both.';
  if (ports !== undefined && ports !== 'auto' && ports !== 'fixed')
    return `--ports must be "auto" or "fixed", not "${ports}".`;
  if (tail !== undefined && !/^\d+$/.test(tail))
    return `--tail must be a number of lines, not "${tail}".`;
  return undefined;
}
