import { posix, resolve } from 'node:path';
import type { FileSpec } from '../../../../algebra/container.js';
import { failure } from '../../../../algebra/errors.js';
import type { ExecOptions, ExecResult } from '../../../../algebra/hooks.js';
import { quoteForShell } from '../../../../algebra/text.js';
import { execResult } from '../../../system/exec-result.js';
import { cleanPath } from '../../files/paths.js';
import { explainUnreadable, readEntries } from '../../files/entries.js';
import { copyOutFailure, extract, relativeTo } from '../../files/extract.js';
import { type Entry, unpack } from '../../files/tar.js';
import type { Context } from '../context.js';
import { packArchive } from './files.js';
import { MAIN } from './pod.js';

interface Status {
  readonly status?: string;
  readonly message?: string;
  readonly details?: { readonly causes?: readonly { reason?: string; message?: string }[] };
}

const NOT_FOUND = 127;

/** Runs the shell code in the first line of its input, which sets the command's words and variables. */
const FROM_INPUT = 'n="\n"; IFS= read -r line && eval "$line" && exec "$@"';

/** containerd never reports the end of a command that leaves more than a pipe's worth of input unread. */
const PIPE_BYTES = 1 << 16;
const DRAINING = '"$@"; code=$?; cat >/dev/null; exit $code';

/** A text as one word of shell code, on one line. */
const quoted = (text: string): string => quoteForShell(text).replaceAll('\n', `'"$n"'`);

export async function exec(
  { api }: Context,
  id: string,
  command: readonly string[],
  { env = {}, user, workingDir, input, signal }: ExecOptions,
): Promise<ExecResult> {
  if (user !== undefined) {
    throw failure('INVALID_SPEC', "Kubernetes runs a command only as the container's own user.", {
      hint: 'Leave out the option "user". Set the user of the container, or run the command through su.',
    });
  }
  // Kubernetes takes neither variables nor a folder, and writes a command's words in its audit log.
  const variables = Object.entries(env).flatMap(([key, value]) =>
    value === undefined ? [] : `${key}=${value}`,
  );
  const throughShell = variables.length > 0 || workingDir !== undefined;
  const words = [...(variables.length > 0 ? ['env', ...variables] : []), ...command].map(quoted);
  const line = `${workingDir === undefined ? '' : `cd ${quoted(workingDir)} && `}set -- ${words.join(' ')}\n`;
  const pieces = [...(throughShell ? [line] : []), ...(input === undefined ? [] : [input])];
  const bytes =
    pieces.length > 0
      ? new Uint8Array(Buffer.concat(pieces.map((piece) => Buffer.from(piece))))
      : undefined;

  const program = throughShell ? ['sh', '-c', FROM_INPUT] : command;
  const query = {
    container: MAIN,
    command: (bytes?.length ?? 0) > PIPE_BYTES ? ['sh', '-c', DRAINING, 'sh', ...program] : program,
    stdin: bytes !== undefined,
    stdout: true,
    stderr: true,
  };
  const what = `run ${command[0]} in ${id}`;
  const request = {
    path: api.pathOf('pods', `${id}/exec`, query),
    patience: api.patience,
    input: bytes,
  };
  const output = await api.remote.call('exec', request, { signal }).catch(api.explain(what));
  const stdout = [Buffer.from(output.stdout)];
  const stderr = [Buffer.from(output.stderr)];
  const {
    status,
    message = 'the connection broke',
    details,
  } = JSON.parse(output.status || '{}') as Status;
  const code =
    status === 'Success'
      ? 0
      : details?.causes?.find(({ reason }) => reason === 'ExitCode')?.message;
  if (code !== undefined) return execResult(Number(code), stdout, stderr);
  if (/executable file not found|no such file or directory/.test(message))
    return execResult(NOT_FOUND, stdout, [...stderr, Buffer.from(`${message}\n`)]);
  throw failure('ENGINE_ERROR', `The cluster could not ${what}: ${message}`);
}

function tarFailure(what: string, { exitCode, stderr }: ExecResult): Error {
  return failure('ENGINE_ERROR', `Could not ${what}.`, {
    evidence: { 'tar said': stderr.trim() },
    hint:
      exitCode === NOT_FOUND
        ? 'On Kubernetes, copying needs tar in the image.'
        : "On Kubernetes, copying runs as the container's user, and a plain file from `files` is read-only.",
  });
}

export async function copyIn(
  context: Context,
  id: string,
  files: readonly FileSpec[],
): Promise<void> {
  const isPresent = async (path: string): Promise<boolean> =>
    (await exec(context, id, ['ls', '-d', path], {})).exitCode === 0;
  const input = await Promise.all(files.map((file) => readEntries(file, isPresent)))
    .then((lists) => packArchive(lists.flat()))
    .catch(explainUnreadable);
  const result = await exec(context, id, ['tar', '-xpf', '-', '-C', '/'], { input });
  if (result.exitCode !== 0) throw tarFailure(`copy files into ${id}`, result);
}

export async function copyOut(
  context: Context,
  id: string,
  from: string,
  to: string,
): Promise<void> {
  // A link itself would point nowhere on this machine.
  const real = await exec(context, id, ['readlink', '-f', cleanPath(from)], {});
  const path = real.exitCode === 0 ? real.stdout.replace(/\n$/, '') : cleanPath(from);
  const top = `./${posix.basename(path)}`;
  const result = await exec(context, id, ['tar', '-cf', '-', '-C', posix.dirname(path), top], {});
  if (result.exitCode !== 0 && result.exitCode !== NOT_FOUND && /No such file/.test(result.stderr))
    throw failure('ENGINE_ERROR', `There is no ${path} in ${id}.`);
  if (result.exitCode !== 0) throw tarFailure(`copy ${from} out of ${id}`, result);

  async function* chunks(): AsyncIterable<Buffer> {
    yield Buffer.from(result.stdoutBytes!);
  }
  async function* entries(): AsyncIterable<Entry> {
    for await (const entry of unpack(chunks())) yield relativeTo(top, entry);
  }
  await extract(entries(), resolve(to)).catch((cause: unknown) => {
    throw copyOutFailure(from, to, cause);
  });
}
