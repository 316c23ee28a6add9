import { constants } from 'node:os';
import type { Member } from '../../../../algebra/node.js';
import type { Exit } from '../../../engines/engine.js';
import type { Instance, Unit } from '../../../run/instance.js';
import type { Run } from '../../../run/run.js';
import type { Created } from '../launch.js';

// Only a server that has ended by itself has whole files. A kill is harmless where no process listens
// for the stop signal, as with `sleep`: such a container has nothing to save.

/** The output of a command, or `undefined` where the image cannot run it. */
const runForOutput = (
  unit: Unit,
  command: string[],
  signal: AbortSignal,
): Promise<string | undefined> =>
  unit.exec(command, { signal }).then(
    ({ stdout }) => stdout || undefined,
    () => void signal.throwIfAborted(),
  );

/** Whether any process catches or waits for the signal to stop. `undefined`: the image has no tools to tell. */
async function listensForStop(
  unit: Unit,
  { definition: { stopSignal = '' } }: Member,
  signal: AbortSignal,
): Promise<boolean | undefined> {
  const text = await runForOutput(unit, ['/bin/sh', '-c', 'exec cat /proc/[0-9]*/status'], signal);
  if (!text?.includes('SigCgt:')) return undefined;
  const named = `SIG${stopSignal.toUpperCase().replace(/^SIG/, '')}` as 'SIGTERM';
  const numbers = [constants.signals.SIGTERM, constants.signals[named] ?? Number(stopSignal)];
  const wanted = numbers.reduce(
    (mask, each) => (each > 0 ? mask | (1n << BigInt(each - 1)) : mask),
    0n,
  );
  return [...text.matchAll(/^Sig(?:Cgt|Blk):\s*([0-9a-f]+)$/gm)].some(
    ([, mask]) => (BigInt(`0x${mask}`) & wanted) !== 0n,
  );
}

/** The files that the engine writes anew for each container, and that no entry can hold. */
export const listEngineFiles = (unit: Unit, signal: AbortSignal): Promise<string | undefined> =>
  runForOutput(unit, ['cat', '/etc/hosts', '/etc/resolv.conf'], signal);

const KILLED = 137;
const ENDED_BY_SIGNAL = 128;

/** Says why a container's files may not be whole after this exit. */
function uncleanStop(
  { exitCode, outOfMemory }: Exit,
  listens: boolean | undefined,
): string | undefined {
  if (outOfMemory) return 'it ran out of memory';
  if (exitCode === KILLED && listens !== false)
    return 'it was killed before it had shut down. Raise its stopTimeout, or let the stop signal reach the server';
  const crashed = ['SIGABRT', 'SIGSEGV', 'SIGILL'] as const;
  const bySignal =
    exitCode > ENDED_BY_SIGNAL &&
    !crashed.some((name) => exitCode === ENDED_BY_SIGNAL + constants.signals[name]);
  return exitCode === 0 || bySignal ? undefined : `it failed with code ${exitCode} as it shut down`;
}

/** Stops a service's containers. Resolves with the reason if their files may not be whole. */
export async function stopCleanly(
  run: Run,
  { units }: Instance,
  containers: readonly Created[],
  signal = run.signal,
): Promise<string | undefined> {
  const connection = await run.connection();
  for (const [index, { id, member }] of [...containers.entries()].reverse()) {
    const listens = await listensForStop(units[index]!, member, signal);
    await run.undoLog.track(units[index]!.stop!());
    const exit = (await connection.inspect(id))?.exit;
    const obstacle = exit ? uncleanStop(exit, listens) : 'it did not stay stopped';
    if (obstacle) return obstacle;
  }
  return undefined;
}
