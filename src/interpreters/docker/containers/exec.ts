import { failure } from '../../../algebra/errors.js';
import type { ExecOptions, ExecResult } from '../../../algebra/hooks.js';
import { sleep } from '../../clock.js';
import type { Client } from '../client.js';
import type { Chunks } from '../transport.js';
import { readOutput } from './frames.js';
import { named } from './state.js';

export async function exec(
  client: Client,
  id: string,
  command: readonly string[],
  { env = {}, user, workingDir, input, signal }: ExecOptions,
): Promise<ExecResult> {
  // The arguments may hold secrets.
  const call = { what: `run ${command[0]} in ${named(id)}`, signal };
  const { id: execId } = await client.container(id, call).exec({
    Cmd: [...command],
    Env: Object.entries(env).flatMap(([key, value]) =>
      value === undefined ? [] : `${key}=${value}`,
    ),
    User: user,
    WorkingDir: workingDir,
    AttachStdin: input !== undefined,
    AttachStdout: true,
    AttachStderr: true,
  });
  const output: unknown = await client
    .exec(execId, { ...call, stream: true, openEnded: true, input })
    .start({ hijack: true, Detach: false, Tty: false });
  const text = { 1: '', 2: '', 3: '' };
  await readOutput(output as Chunks, true, (more, channel) => (text[channel] += more)).catch(
    (error: Error) => {
      // Podman hangs up on input that the command left unread, which resets the connection.
      const { code = '' } = (error?.cause ?? {}) as { code?: string };
      if (input === undefined || !['ECONNRESET', 'EPIPE'].includes(code)) throw error;
    },
  );

  // The output can end before the command does, and before the engine has noted its exit.
  for (let pause = 1; ; pause = Math.min(pause * 2, 200)) {
    const { Running, ExitCode } = await client.exec(execId, call).inspect();
    if (!Running && ExitCode !== null) {
      return { exitCode: ExitCode, stdout: text[1], stderr: text[2] + text[3] };
    }
    if (!Running && pause === 200) {
      throw failure('ENGINE_ERROR', `The engine could not ${call.what}.`, {
        evidence: { Output: text[1] + text[2] + text[3] },
      });
    }
    await sleep(pause, signal);
  }
}
