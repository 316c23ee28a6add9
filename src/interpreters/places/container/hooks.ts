import { failure, messageOf } from '../../../algebra/errors.js';
import type { Member } from '../../../algebra/node.js';
import type { Connection } from '../../engines/engine.js';
import { scaled, formatDuration, within } from '../../system/clock.js';
import type { Logger } from '../../system/log.js';

const TIMEOUT = { postStart: 600_000, preStop: 60_000 };

/** Runs a container's hooks of one kind in order. Rejects at the first that fails. */
export async function runHooks(
  connection: Connection,
  id: string,
  { definition }: Member,
  kind: keyof typeof TIMEOUT,
  parent?: AbortSignal,
): Promise<void> {
  for (const { command, ...options } of definition[kind] ?? []) {
    // Only the program is named, since its arguments may hold a password.
    const subject = `Its ${kind} command ${command[0]}`;
    const timeout = scaled(TIMEOUT[kind]);
    const { exitCode, stdout, stderr } = await within(
      timeout,
      () => failure('INIT_FAILED', `${subject} did not end within ${formatDuration(timeout)}.`),
      (signal) => connection.exec(id, command.map(String), { ...options, signal }),
      parent,
    );
    if (exitCode === 0) continue;
    throw failure('INIT_FAILED', `${subject} ended with code ${exitCode}.`, {
      evidence: { 'Its output': (stdout + stderr).slice(-4_000) },
    });
  }
}

/** Runs the `preStop` hooks of a container that is to be removed whatever they do. */
export async function runPreStop(
  connection: Connection,
  id: string,
  member: Member,
  log: Logger,
): Promise<void> {
  try {
    if ((await connection.inspect(id))?.status === 'running')
      await runHooks(connection, id, member, 'preStop');
  } catch (error) {
    log.warn({ service: member.alias }, messageOf(error));
  }
}
