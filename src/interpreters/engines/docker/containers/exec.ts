import { failure } from '../../../../algebra/errors.js';
import type { ExecOptions, ExecResult } from '../../../../algebra/hooks.js';
import { onAbort, scaled, sleep } from '../../../system/clock.js';
import { execResult } from '../../../system/exec-result.js';
import type { Client } from '../client.js';
import { urlOf } from '../discovery/address.js';
import type { Call, Chunks } from '../transport.js';
import { frameSplitter } from './frames.js';
import { named } from './state.js';

/** For how long a named pipe must be silent, once the command has ended, to count as drained. */
const DRAIN = 100;
/** On these versions, ending a socket's writing loses what it has yet to read. */
const OLD_BUN = /^1\.[0-3]\./.test(process.versions.bun ?? '');

export async function exec(
  client: Client,
  id: string,
  command: readonly string[],
  { env = {}, user, workingDir, input, signal }: ExecOptions,
): Promise<ExecResult> {
  // Messages name only the program, since its arguments may hold secrets.
  const call = { what: `run ${command[0]} in ${named(id)}`, signal };
  // Node cannot half-close a Windows named pipe, and may not see the engine do so.
  const noHalfClose = urlOf(client.address).startsWith('npipe:') || OLD_BUN;
  const json = {
    Cmd: noHalfClose && input !== undefined ? withCountedInput(command, input) : [...command],
    Env: Object.entries(env).flatMap(([key, value]) =>
      value === undefined ? [] : `${key}=${value}`,
    ),
    User: user,
    WorkingDir: workingDir,
    AttachStdin: input !== undefined,
    AttachStdout: true,
    AttachStderr: true,
  };
  const { id: execId } = await client.container(id, call).exec(json);

  const reading = new AbortController();
  const unlink = onAbort(signal, () => reading.abort(signal?.reason));
  const output = { 1: [] as Buffer[], 2: [] as Buffer[], 3: [] as Buffer[] };
  let chunksRead = 0;
  try {
    const attached = {
      signal: reading.signal,
      openEnded: true,
      input,
      keepsInputOpen: noHalfClose,
    };
    const start = { hijack: true, _body: { Detach: false, Tty: false } };
    const chunks: Chunks = await client
      .docker({ ...call, ...attached })
      .getExec(execId)
      .start(start);
    const read = async (): Promise<void> => {
      const split = frameSplitter(true);
      for await (const chunk of chunks) {
        chunksRead += 1;
        for (const [channel, bytes] of split(chunk)) output[channel].push(bytes);
      }
    };
    const drained = async (): Promise<void> => {
      // A command that is slow to start looks like one that never will, and the engine hangs up on those.
      const watch = { ...call, signal: reading.signal };
      while ((await fetchExitCode(client, execId, watch)) === undefined);
      for (let seen = -1; seen !== chunksRead;) {
        seen = chunksRead;
        await sleep(scaled(DRAIN), reading.signal);
        // After a blocked event loop, a timer runs before the output that came meanwhile is read.
        await sleep(1, reading.signal);
      }
    };
    await (noHalfClose ? Promise.race([read(), drained()]) : read());
  } catch (error) {
    // Podman hangs up on input that the command left unread, which resets the connection.
    const { code = '' } = ((error as Error | undefined)?.cause ?? {}) as { code?: string };
    if (input === undefined || !['ECONNRESET', 'EPIPE'].includes(code)) throw error;
  } finally {
    unlink();
    reading.abort();
  }

  const exitCode = await fetchExitCode(client, execId, call);
  const result = execResult(exitCode ?? 0, output[1], [...output[2], ...output[3]]);
  if (exitCode !== undefined) return result;
  throw failure('ENGINE_ERROR', `The engine could not ${call.what}.`, {
    evidence: { Output: result.stdout + result.stderr },
  });
}

/** Has the container end the command's input, after as many bytes as will be sent. */
const withCountedInput = (command: readonly string[], input: string | Uint8Array): string[] => [
  'sh',
  '-c',
  `head -c ${Buffer.byteLength(input)} | "$@"`,
  'sh',
  ...command,
];

/**
 * Waits for a command's end, which the engine may note after its output has ended. `undefined`
 * means that it never started.
 */
async function fetchExitCode(client: Client, id: string, call: Call): Promise<number | undefined> {
  for (let pause = 1; ; pause = Math.min(pause * 2, 200)) {
    const { Running, ExitCode } = await client.docker(call).getExec(id).inspect();
    if (!Running && (ExitCode !== null || pause === 200)) return ExitCode ?? undefined;
    await sleep(pause, call.signal);
  }
}
