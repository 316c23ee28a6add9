import { randomBytes } from 'node:crypto';
import { delimiter, resolve } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import type { Command, Env, HookContext, Init, Path, ServiceboxError } from '../../index.js';
import { isOnExistingServer } from '../existing/names.js';
import type { SqlValues } from '../factory/address.js';
import * as is from '../factory/option-rules.js';
import { clientFor } from './clients.js';
import { runDirectly } from './direct.js';
import { sqlFilesIn } from './files.js';

/** How a database gets its schema. */
export interface Migrations {
  /** Files or folders. Their content is the key of the cache and of reuse. */
  readonly from: Path | readonly Path[];
  /**
   * Runs on this machine, with `DATABASE_URL` set. Without it, the `.sql` files in `from` are run in
   * natural order.
   */
  readonly command?: Command;
}

type Context = HookContext<unknown> & SqlValues;

const isPath = (value: unknown): boolean =>
  (typeof value === 'string' && value !== '') || (is.isObject(value) && 'href' in value);

const pathsRule = is.must(
  'a path, or a list of paths',
  (from) => [from].flat().length > 0 && [from].flat().every(isPath),
);

/** The rule for the option `migrations`. */
export const migrationsRule: is.Rule = is.all(
  is.must("an object, such as { from: 'db/migrations' }", is.isObject),
  is.fields({
    from: is.required(pathsRule),
    command: is.all(
      is.must("a list of words, such as ['npx', 'knex', 'migrate:latest']", Array.isArray),
      is.list(is.argument, { min: 1 }),
    ),
  }),
);

/**
 * An `init` that runs the migrations, and then the user's own `init`. `clientEnv`
 * is added to the variables of the SQL client in the container.
 */
export function withMigrations<Own extends Context>(
  { from, command }: Migrations,
  init: Init<Own> | undefined,
  clientEnv: Env = {},
): Init<Own> {
  // An init that is not valid is passed on, so that the runner reports its problems.
  if (init !== undefined && typeof init?.run !== 'function') return init;
  const paths = [from].flat();
  const own = [`migrations ${JSON.stringify(command ?? [])}`, ...paths.map((path) => ({ path }))];
  return {
    repeatable: init === undefined,
    ...init,
    // Nothing tells when an init without a key is out of date, so the combined init has no key either.
    key: init === undefined ? own : Array.isArray(init.key) ? [...own, ...init.key] : init.key,
    async run(context) {
      await (command ? runCommand(command, context) : runFiles(paths, context, clientEnv));
      await init?.run(context);
    },
  };
}

async function runCommand(command: Command, { exec, url }: Context): Promise<void> {
  // An editor starts tests without the project's own programs on the PATH.
  const PATH = [process.env.PATH, resolve('node_modules/.bin')].join(delimiter);
  const env = { DATABASE_URL: url, PATH, NO_COLOR: 1, FORCE_COLOR: undefined };
  const { exitCode, stdout, stderr } = await exec(command, { env, onHost: true });
  if (exitCode === 0) return;
  const reason = `The migrations failed: "${command.join(' ')}" ended with code ${exitCode}.`;
  throw migrationError(reason, stdout + stderr || 'It wrote nothing.');
}

async function runFiles(paths: readonly Path[], context: Context, clientEnv: Env): Promise<void> {
  const files = await sqlFilesIn(paths);
  if (files.length === 0) {
    const reason = `The migrations have no .sql file in ${paths.join(', ')}.`;
    throw migrationError(reason, 'Name the tool that runs them in migrations.command.');
  }
  if (isOnExistingServer(context)) {
    const failed = await runDirectly(files, context, context.signal);
    if (failed) throw migrationError(`The migration ${failed.place} failed.`, failed.reason);
    return;
  }
  const client = clientFor(context);
  const mark = `done-${randomBytes(6).toString('hex')}`;
  const parts = files.map(
    ({ text }) => `${text}\n${client.afterFile(text)}\n${client.print(mark)}\n`,
  );
  const [command, env] = [client.command, { ...client.env, ...clientEnv }];
  const { exitCode, stdout, stderr } = await context.exec(command, { env, input: parts.join('') });
  const done = stdout.split('\n').filter((line) => line.trim() === mark).length;
  if (exitCode === 0 && done === files.length) return;
  if (exitCode === 126 || exitCode === 127) {
    const reason = 'The image has no SQL client to run the migrations. Use migrations.command.';
    throw migrationError(reason, stdout + stderr);
  }

  const { name, text } = files[Math.min(done, files.length - 1)]!;
  const linesIn = (some: string): number => some.split('\n').length;
  const inScript = Number(client.errorLine.exec(stderr)?.[1]);
  const line = Math.min(
    inScript - linesIn(parts.slice(0, done).join('')) + 1,
    linesIn(text.trimEnd()),
  );
  throw migrationError(
    `The migration ${name}${line > 0 ? `:${line}` : ''} failed.`,
    stderr.replace(client.errorLine, '') || 'The client stopped before the end of the file.',
  );
}

const OUTPUT_LINES = 40;

function migrationError(reason: string, output: string): ServiceboxError {
  // Spinners redraw their line, with escape codes.
  const lines = stripVTControlCharacters(output)
    .trim()
    .split(/\r\n?|\n/);
  const shown =
    lines.length > OUTPUT_LINES
      ? [...lines.slice(0, OUTPUT_LINES / 2), '…', ...lines.slice(-OUTPUT_LINES / 2)]
      : lines;
  const message = [
    reason,
    ...shown.map((line) => (line.length > 500 ? `…${line.slice(-500)}` : line)),
  ];
  const details = { name: 'ServiceboxError', code: 'INIT_FAILED' } as const;
  return Object.assign(new Error(message.join('\n')), details);
}
