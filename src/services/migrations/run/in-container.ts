// Runs migrations through the server's own client, in one session: in its container, or beside a local server.
import { randomBytes } from 'node:crypto';
import { devNull } from 'node:os';
import { PLACE, type Placed } from '../../../algebra/place.js';
import type { Command, Env, HookContext } from '../../../index.js';
import type { SqlValues } from '../../factory/address.js';
import { logIn } from '../../mysql/client.js';
import { session, useOnce } from '../../protocol/session.js';
import { migrationError } from '../failure.js';
import type { Script } from '../files/scripts.js';
import { lineAt } from '../files/text.js';
import type { Dialect } from '../statements.js';
import { around } from './around.js';

interface SqlClient {
  readonly command: Command;
  readonly env: Env;
  /** One line that prints a word. */
  print(word: string): string;
  /** Ends the last statement of a text. */
  end(text: string): string;
  /** Finds the line of the input in an error. */
  readonly errorLine: RegExp;
}

type Context = HookContext<unknown> & SqlValues & Placed;

const isLocal = (context: Context): boolean => context[PLACE] === 'localServer';

const psql = ({ user, password, database }: SqlValues, nowhere: string): SqlClient => ({
  command: ['psql', '-X', '-q', '-v', 'ON_ERROR_STOP=1', '-o', nowhere, '-f', '-'],
  env: {
    PGUSER: user,
    PGPASSWORD: password,
    PGDATABASE: database,
    PGCLIENTENCODING: 'UTF8',
    PGOPTIONS: '-c client_min_messages=warning',
  },
  print: (word) => `\\echo ${word}`,
  end: () => ';',
  errorLine: /^psql:<stdin>:(\d+): (?=ERROR|FATAL|error)/m,
});

/** An image has either name. On this machine, `exec` adds the server's address to a client that it is given by name. */
async function findMysqlClient(context: Context): Promise<Command> {
  if (!isLocal(context))
    return ['sh', '-c', 'exec "$(command -v mariadb || command -v mysql)" "$@"', 'sh'];
  const own = session(context, (wire) => logIn(wire, context));
  return useOnce(own, async ({ isMariadb }) => [isMariadb ? 'mariadb' : 'mysql'], context.signal);
}

const mysql = ({ user, password, database }: SqlValues, program: Command): SqlClient => ({
  command: [
    ...program,
    '--batch',
    '--unbuffered',
    '--comments',
    '--default-character-set=utf8mb4',
    '--max-allowed-packet=1G',
    `--user=${user}`,
    `--database=${database}`,
  ],
  env: { MYSQL_PWD: password },
  print: (word) => `SELECT '${word}' AS servicebox;`,
  end(text) {
    const [, delimiter = ';'] = [...text.matchAll(/^\s*delimiter\s+(\S+)/gim)].at(-1) ?? [];
    return `${delimiter}\nDELIMITER ;`;
  },
  errorLine: /(?<=^ERROR \d+ \(\w+\)) at line (\d+)/m,
});

/** Runs the scripts. `clientEnv` is added to the variables of the client. */
export async function runInContainer(
  scripts: readonly Script[],
  dialect: Dialect,
  context: Context,
  clientEnv: Env,
): Promise<void> {
  const client =
    dialect.name === 'postgres'
      ? psql(context, isLocal(context) ? devNull : '/dev/null')
      : mysql(context, await findMysqlClient(context));
  const mark = `done-${randomBytes(6).toString('hex')}`;
  const input: Buffer[] = [];
  const places: { name: string; first: number; lines: number }[] = [];
  let lines = 0;
  function add(text: string, encoding: BufferEncoding = 'utf8'): void {
    input.push(Buffer.from(`${text}\n`, encoding));
    lines += lineAt(text, text.length);
  }
  for (const [index, { pieces }] of scripts.entries()) {
    const { before, after } = around(scripts, index, dialect, context.database);
    before.forEach((line) => add(line));
    for (const { name, text, encoding } of pieces) {
      places.push({ name, first: lines + 1, lines: lineAt(text, text.trimEnd().length) });
      add(text, encoding);
      add(client.end(text));
    }
    [...after, client.print(mark)].forEach((line) => add(line));
  }

  const { exitCode, stdout, stderr } = await context.exec(client.command, {
    env: { ...client.env, ...clientEnv },
    input: Buffer.concat(input),
  });
  const done = stdout.split('\n').filter((line) => line.trim() === mark).length;
  if (exitCode === 0 && done === scripts.length) return;
  if (exitCode === 126 || exitCode === 127) {
    const reason = 'The image has no SQL client to run the migrations. Use migrations.command.';
    throw migrationError(reason, stdout + stderr);
  }
  const line = Number(client.errorLine.exec(stderr)?.[1]);
  const place = places.findLast(({ first }) => first <= line);
  const where = place
    ? `${place.name}:${Math.min(line - place.first + 1, place.lines)}`
    : scripts[Math.min(done, scripts.length - 1)]!.name;
  throw migrationError(
    `The migration ${where} failed.`,
    stderr.replace(client.errorLine, '') || 'The client stopped before the end of the file.',
  );
}
