import { once } from 'node:events';
import { fstatSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { sleep } from '../../internal.js';
import type { Arguments } from '../arguments.js';
import { runningContainer } from '../containers.js';
import { connected, placeOf } from '../project.js';
import { statusOf } from '../signals.js';
import { commandOf, streamsOf, untilEnded, variablesOf } from '../terminal.js';

/** Runs a command in a service's running container, and exits with its status. */
export async function exec(given: Arguments): Promise<number> {
  const { app, engine } = await placeOf(given);
  const command = commandOf(given);
  const options = { env: variablesOf(given), user: given.user, workingDir: given.workdir };
  // The output of a command such as `yes` would otherwise never end.
  process.stdout.on('error', () => process.exit(statusOf('SIGPIPE')));
  return connected(engine, async (connection) => {
    const { id } = await runningContainer(connection, app, given.rest[0]!, given.index);
    const streams = streamsOf(given);
    // A Windows named pipe cannot tell the engine that the input has ended.
    const needsEnd = process.platform === 'win32' && streams.input && !process.stdin.isTTY;
    if (connection.terminal && !needsEnd) {
      const terminal = await connection.terminal(id, { ...options, ...streams, command });
      return (await untilEnded(terminal, streams.tty))!;
    }
    const input = streams.input && (await wholeInput());
    const { exitCode, stdout, stderr } = await connection.exec(id, command, { ...options, input });
    process.stdout.write(stdout);
    process.stderr.write(stderr);
    return exitCode;
  });
}

/** For how long a socket may be silent before it counts as one that a parent merely left open. */
const INPUT_PATIENCE = 500;

async function wholeInput(): Promise<Buffer | undefined> {
  const { stdin } = process;
  if (stdin.isTTY) return undefined;
  const silent =
    fstatSync(0).isSocket() &&
    (await Promise.race([once(stdin, 'readable'), sleep(INPUT_PATIENCE)])) === undefined;
  const bytes = silent || stdin.readableEnded ? undefined : await buffer(stdin);
  return bytes?.length ? bytes : undefined;
}
