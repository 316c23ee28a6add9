import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { own } from '../algebra/data.js';
import { suggestion } from '../algebra/suggestion.js';
import { USUAL_NAMES } from '../compose/load/names.js';
import { type CommandName, COMMANDS, type Flag, FLAGS, type Flags } from './flags.js';
import { LETTERS, LETTERS_AFTER, type Letters } from './flags.js';

/** A mistake in the command line. */
export class UsageError extends Error {}

/** A valid command line. */
export interface Arguments extends Flags {
  readonly name: CommandName;
  /** The words that are no flags: services, a command, or both. */
  readonly rest: readonly string[];
  /** True when `--` stands before all of them. */
  readonly separated: boolean;
}

type Token = NonNullable<ReturnType<typeof parseArgs>['tokens']>[number];

function tokensOf(args: readonly string[], letters: Letters): Token[] {
  const shorts = Object.entries(letters).map(([short, flag]) => [flag, { ...FLAGS[flag], short }]);
  const options = { ...FLAGS, ...(Object.fromEntries(shorts) as object) };
  return parseArgs({ args, options, strict: false, tokens: true }).tokens;
}

/** Reads a command line. Throws a `UsageError` that names the mistake. */
export function parse(args: readonly string[]): Arguments | 'help' | 'version' {
  const leading = tokensOf(args, LETTERS);
  const first = leading.find(({ kind }) => kind !== 'option');
  const name = first?.kind === 'positional' ? first.value : undefined;
  const position = first?.index ?? args.length;
  const after = args
    .slice(position + 1)
    .map((word, i, all) =>
      name === 'logs' && word === '-f' && !isComposePath(all[i + 1]) ? '--follow' : word,
    );
  const trailing = tokensOf(after, { ...LETTERS, ...own(LETTERS_AFTER, name ?? '') });
  // All that follows the first word of these two belongs to the user's command.
  const takesCommand = name === 'run' || name === 'exec';
  const stop = trailing.find(({ kind }) =>
    takesCommand ? kind !== 'option' : kind === 'option-terminator',
  );
  const end = stop?.index ?? after.length;
  const ours = trailing.filter(({ index }) => index < end);
  const options = [...leading.filter(({ index }) => index < position), ...ours].flatMap((token) =>
    token.kind === 'option' ? { ...token, name: token.name.replace('no-TTY', 'no-tty') } : [],
  );

  if (options.some((each) => each.name === 'help') || name === 'help') return 'help';
  if (options.some((each) => each.name === 'version')) return 'version';
  if (name === undefined) throw new UsageError('Name a command.');
  const allowed: readonly string[] | undefined = own(COMMANDS, name);
  if (allowed === undefined) {
    const hint = suggestion(name, Object.keys(COMMANDS), 'commands');
    throw new UsageError(`There is no command "${name}". ${hint}`);
  }
  const values: Record<string, unknown> = {};
  for (const { name: flag, rawName, value, inlineValue } of options) {
    if (!allowed.includes(flag)) {
      const hint = suggestion(
        rawName,
        allowed.map((each) => `--${each}`),
        'flags',
      );
      throw new UsageError(`${name} has no flag ${rawName}. ${hint}`);
    }
    const kind = FLAGS[flag as Flag];
    if (kind.type === 'boolean') {
      if (value !== undefined && value !== 'true' && value !== 'false')
        throw new UsageError(`${rawName} takes no value.`);
      values[flag] = value !== 'false';
    } else if (
      value === '' ? flag !== 'entrypoint' : !value || (!inlineValue && value[0] === '-')
    ) {
      throw new UsageError(`${rawName} needs a value.`);
    } else {
      values[flag] = 'multiple' in kind ? [...((values[flag] as string[]) ?? []), value] : value;
    }
  }
  const separated = stop?.kind === 'option-terminator';
  const words = ours.flatMap((token) => (token.kind === 'positional' ? token.value : []));
  const rest = [...words, ...after.slice(separated ? end + 1 : end)];
  const given = { ...(values as Flags), name: name as CommandName, rest, separated };
  const problem = problemOf(given);
  if (problem !== undefined) throw new UsageError(problem);
  return given;
}

/** After `logs`, `-f` means `--file` before such a word, and otherwise `--follow`. */
function isComposePath(word = ''): boolean {
  if (/\.(ya?ml|json)$|[/\\]/.test(word)) return true;
  const info = word === '' ? undefined : statSync(word, { throwIfNoEntry: false });
  return (
    info !== undefined && (info.isFile() || USUAL_NAMES.some((x) => existsSync(join(word, x))))
  );
}

const EXCLUSIVE: readonly (readonly [Flag, Flag])[] = [
  ['config', 'file'],
  ['json', 'mermaid'],
  ['json', 'quiet'],
  ['volumes', 'keep-volumes'],
  ...(['detach', 'wait', 'json'] as const).flatMap((flag) => [
    [flag, 'exit-code-from'] as const,
    [flag, 'abort-on-container-exit'] as const,
  ]),
];

const VALUES: Partial<Record<Flag, readonly [expected: string, pattern: RegExp]>> = {
  ports: ['"auto" or "fixed"', /^(auto|fixed)$/],
  format: ['"yaml" or "json"', /^(yaml|json)$/],
  protocol: ['"tcp" or "udp"', /^(tcp|udp)$/],
  tail: ['a number of lines', /^(\d+|all)$/],
  timeout: ['a number of seconds', /^\d{1,6}$/],
  'wait-timeout': ['a number of seconds', /^\d{1,6}$/],
  index: ['a number from 1', /^[1-9]\d*$/],
  'project-name': ['small letters, digits, "-" and "_"', /^[a-z\d][a-z\d_-]*$/],
  publish: ['[ADDRESS:][HOST_PORT:]PORT[/udp]', /^(([\d.]+:)?\d{0,5}:)?\d{1,5}(\/(tcp|udp))?$/],
  volume: ['SOURCE:/PATH[:ro]', /^.+:\/[^:]*(:r[ow])?$/],
};

function problemOf(given: Arguments): string | undefined {
  const { name, rest } = given;
  if (name === 'run' && rest.length === 0) return 'Name a command: servicebox run -- npm test';
  if (name === 'exec' && rest.filter((word) => word !== '--').length < 2)
    return 'Name a service and a command: servicebox exec db psql';
  if (name === 'port' && (rest.length !== 2 || !/^\d+$/.test(rest[1]!)))
    return 'Name a service and a port: servicebox port db 5432';
  if (
    ['env', 'plan', 'prune', 'doctor', 'install', 'init', 'config'].includes(name) &&
    rest.length > 0
  )
    return `${name} takes no argument, but got "${rest[0]}".`;
  const both = EXCLUSIVE.find((pair) => pair.every((flag) => given[flag]));
  if (both) return `Give --${both[0]} or --${both[1]}, not both.`;
  for (const [flag, [expected, pattern]] of Object.entries(VALUES)) {
    const wrong = [given[flag as Flag] ?? []].flat().find((value) => !pattern.test(String(value)));
    if (wrong !== undefined) return `--${flag} must be ${expected}, not "${wrong}".`;
  }
  return undefined;
}
