import { frozenCopy } from '../data.js';
import { command, containerPath, content, env, file } from './container-rules.js';
import * as is from './rules.js';

const signal = is.must(
  'an AbortSignal',
  (value) => typeof (value as AbortSignal)?.aborted === 'boolean',
);
const hasMethods = (value: unknown, ...names: string[]): boolean =>
  names.every((name) => typeof (value as Record<string, unknown> | null)?.[name] === 'function');

const portRange: is.Rule = (value, at) => {
  const problems = is.list(is.port)(value, at);
  if (problems.length > 0) return problems;
  const [first = 1, last = 0, ...more] = value as number[];
  return first <= last && more.length === 0 ? [] : [`${at} must be [first, last], in that order.`];
};

const pathOrUrl: is.Rule = (value, at) => is.path(frozenCopy(value), at);

/** A host and a port, either of which may hold `*`, or the path of a socket file. */
const ALLOW_ENTRY = /^((\[[\da-f:.]+\]|[\w*.-]+):(\d{1,5}|\*)|[/\\].+)$/i;

const runner = is.fields({
  app: is.required(is.matching('a name of 1 to 200 characters on one line', /^\P{Cc}{1,200}$/u)),
  services: is.anything,
  engine: is.must('an engine such as dockerEngine()', (value) => hasMethods(value, 'connect')),
  portRange,
  reuse: is.flag,
  reset: is.must(
    "'test', 'file', or a function that returns one of them",
    (value) => value === 'test' || value === 'file' || typeof value === 'function',
  ),
  cache: is.depending((value) =>
    typeof value === 'object' ? is.fields({ dir: pathOrUrl }) : is.flag,
  ),
  env: is.callback,
  include: is.list(is.text, { min: 1 }),
  allow: is.list(
    is.matching(
      "a host and a port, such as 'localhost:5433' or 'localhost:*', or a path",
      ALLOW_ENTRY,
    ),
  ),
  logger: is.must('a pino logger', (value) => hasMethods(value, 'debug', 'info', 'warn')),
  shutdownHooks: is.flag,
  keepOnFailure: is.flag,
  explainFailures: is.flag,
});

const execOptions = is.fields({
  env,
  user: is.text,
  workingDir: is.path,
  input: content,
  onHost: is.flag,
  signal,
});
const copyOut = is.fields({ from: is.required(containerPath), to: is.required(is.anything) });

/** The problems of the arguments of each public call. */
export const argumentProblems = {
  runner: (options: unknown): string[] => runner(options, 'runner: options'),
  setUp: (options: unknown): string[] => is.fields({ signal })(options, 'setUp: options'),
  exec: (line: unknown, options: unknown): string[] => [
    ...command(1)(line, 'exec: the command'),
    ...execOptions(options, 'exec: options'),
  ],
  logs: (options: unknown): string[] =>
    is.fields({ tail: is.integer('a number of lines', 0) })(options, 'logs: options'),
  followLogs: (onText: unknown, options: unknown): string[] => [
    ...is.callback(onText, 'followLogs: its first argument'),
    ...is.fields({ tail: is.integer('a number of lines', 0), signal })(
      options,
      'followLogs: options',
    ),
  ],
  copyIn: (value: unknown): string[] => file(value, 'copyIn: file'),
  copyOut: (paths: unknown): string[] => copyOut(paths, 'copyOut: paths'),
};
