import { onAbort, sleep } from '../../../system/clock.js';
import type { Channel } from '../../../system/sockets/channel.js';
import type { Terminal, TerminalRequest } from '../../engine.js';
import { type Client, inPath } from '../client.js';
import { takeOver } from '../take-over.js';
import { frameSplitter } from './frames.js';
import { named } from './state.js';

/** Joins streams to a new command in a container, or to the container's own program. */
export async function terminal(
  client: Client,
  id: string,
  request: TerminalRequest,
): Promise<Terminal> {
  const { command, tty, input, signal } = request;
  // Messages name only the program, since its arguments may hold secrets.
  const call = { what: `${command ? `run ${command[0]} in` : 'attach to'} ${named(id)}`, signal };
  if (command === undefined) {
    const path = `/containers/${inPath(id)}/attach?stream=1&stdout=1&stderr=1&stdin=${input ? 1 : 0}`;
    const channel = await takeOver(client, { path }, call);
    return {
      ended: relay(channel, request).then(() => undefined),
      resize: async (w, h) => void (await client.container(id, call).resize({ w, h })),
    };
  }

  const { id: execId } = await client.container(id, call).exec({
    Cmd: [...command],
    Env: Object.entries(request.env ?? {}).flatMap(([key, value]) =>
      value === undefined ? [] : `${key}=${value}`,
    ),
    User: request.user,
    WorkingDir: request.workingDir,
    Tty: tty,
    AttachStdin: input !== undefined,
    AttachStdout: true,
    AttachStderr: true,
  });
  const exec = client.docker(call).getExec(execId);
  const body = JSON.stringify({ Detach: false, Tty: tty });
  const channel = await takeOver(client, { path: `/exec/${execId}/start`, body }, call);
  const exitCode = async (): Promise<number> => {
    // The engine may note a command's end after its output has ended. One that never started has no code.
    for (let pause = 1; ; pause = Math.min(pause * 2, 200)) {
      const { Running, ExitCode } = await exec.inspect();
      if (!Running && (ExitCode !== null || pause === 200)) return ExitCode ?? 126;
      await sleep(pause, signal);
    }
  };
  return {
    ended: relay(channel, request).then(exitCode),
    resize: async (w, h) => void (await exec.resize({ w, h })),
  };
}

/** Passes bytes both ways until the output ends. */
async function relay(channel: Channel, request: TerminalRequest): Promise<void> {
  const { tty, input, signal } = request;
  const send = async (from: AsyncIterable<Uint8Array>): Promise<void> => {
    for await (const chunk of from) if (!(await channel.write(chunk))) return;
    // The engine takes the end of a terminal's input for a hang-up, and would send no more output.
    if (!tty) channel.end();
  };
  if (input) send(input).catch(() => channel.end());
  const unlink = onAbort(signal, () => channel.close(signal?.reason));
  const split = frameSplitter(!tty);
  try {
    for (let chunk = await channel.read(); chunk; chunk = await channel.read()) {
      for (const [from, bytes] of split(chunk))
        await request.write(bytes, from === 1 ? 'stdout' : 'stderr');
    }
  } catch (error) {
    // An engine hangs up on input that the program left unread, which resets the connection.
    const { code = '' } = error as { code?: string };
    if (input === undefined || !['ECONNRESET', 'EPIPE'].includes(code)) throw error;
  } finally {
    unlink();
    channel.close();
  }
}
