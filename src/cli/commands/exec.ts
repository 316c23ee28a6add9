import { type Arguments, UsageError } from '../arguments.js';
import { execute } from '../host-command.js';
import { findTarget } from '../project.js';
import { runningServer, withServers } from '../servers.js';
import { interrupts, statusOf } from '../signals.js';
import {
  commandOf,
  doWithoutTerminal,
  streamsOf,
  untilEnded,
  variablesOf,
  wholeInput,
} from '../terminal.js';

/** Runs a command in a service's running container, and exits with its status. */
export async function exec(given: Arguments): Promise<number> {
  const target = await findTarget(given);
  const command = commandOf(given);
  const options = { env: variablesOf(given), user: given.user, workingDir: given.workdir };
  return withServers(target, async (state) => {
    const { entrance } = runningServer(state, target.app, given.rest[0]!, given.index);
    if ('onHost' in entrance) {
      if (given.user ?? given.workdir)
        throw new UsageError('The command runs on this machine, so -u and -w do not apply.');
      const own = entrance.onHost(command);
      return execute(own.command, { ...process.env, ...own.env, ...options.env }, interrupts());
    }
    const { connection, id } = entrance;
    // The output of a command such as `yes` would otherwise never end.
    process.stdout.on('error', () => process.exit(statusOf('SIGPIPE')));
    const streams = streamsOf(given);
    // A Windows named pipe cannot tell the engine that the input has ended.
    const needsEnd = process.platform === 'win32' && streams.input && !process.stdin.isTTY;
    if (connection.terminal && !needsEnd) {
      const terminal = await connection.terminal(id, { ...options, ...streams, command });
      return (await untilEnded(terminal, streams.tty))!;
    }
    if (!connection.terminal) doWithoutTerminal(given);
    const input = streams.input && (await wholeInput());
    const result = await connection.exec(id, command, { ...options, input });
    process.stdout.write(result.stdoutBytes ?? result.stdout);
    process.stderr.write(result.stderrBytes ?? result.stderr);
    return result.exitCode;
  });
}
