import { constants } from 'node:os';
import type { Member } from '../../../../algebra/node.js';
import type { Exit } from '../../../engines/engine.js';
import type { Unit } from '../../../run/instance.js';

// Only a server that has ended by itself has whole files. A kill is harmless where no process listens
// for the stop signal, as with `sleep`: such a container has nothing to save.

/** Which of a running container's processes catch or wait for the signal to stop. */
export interface StopListeners {
  readonly first: boolean;
  readonly any: boolean;
}

/** The output of a command, or `undefined` where the image cannot run it. */
const outputOf = (
  unit: Unit,
  command: string[],
  signal: AbortSignal,
): Promise<string | undefined> =>
  unit.exec(command, { signal }).then(
    ({ stdout }) => stdout || undefined,
    () => void signal.throwIfAborted(),
  );

/** `undefined`: the image has no tools to tell. */
export async function stopListenersOf(
  unit: Unit,
  { definition: { stopSignal = '' } }: Member,
  signal: AbortSignal,
): Promise<StopListeners | undefined> {
  const text = await outputOf(unit, ['/bin/sh', '-c', 'exec cat /proc/[0-9]*/status'], signal);
  if (!text?.includes('SigCgt:')) return undefined;
  const named = `SIG${stopSignal.toUpperCase().replace(/^SIG/, '')}` as 'SIGTERM';
  const numbers = [constants.signals.SIGTERM, constants.signals[named] ?? Number(stopSignal)];
  const wanted = numbers.reduce(
    (mask, each) => (each > 0 ? mask | (1n << BigInt(each - 1)) : mask),
    0n,
  );
  const listening = text
    .split(/^(?=Name:)/m)
    .filter((status) =>
      [...status.matchAll(/^Sig(?:Cgt|Blk):\s*([0-9a-f]+)$/gm)].some(
        ([, mask]) => (BigInt(`0x${mask}`) & wanted) !== 0n,
      ),
    );
  return {
    first: listening.some((status) => /^Pid:\s*1$/m.test(status)),
    any: listening.length > 0,
  };
}

/** The files that the engine writes anew for each container, and that no entry can hold. */
export const engineFilesOf = (unit: Unit, signal: AbortSignal): Promise<string | undefined> =>
  outputOf(unit, ['cat', '/etc/hosts', '/etc/resolv.conf'], signal);

const KILLED = 137;
const ENDED_BY_SIGNAL = 128;

/** Says why a container's files may not be whole after this exit. */
export function uncleanStop(
  { exitCode, outOfMemory }: Exit,
  listeners: StopListeners | undefined,
): string | undefined {
  if (outOfMemory) return 'it ran out of memory';
  if (exitCode === KILLED && listeners?.any !== false)
    return 'it was killed before it had shut down. Raise its stopTimeout, or let the stop signal reach the server';
  const crashed = ['SIGABRT', 'SIGSEGV', 'SIGILL'] as const;
  const bySignal =
    exitCode > ENDED_BY_SIGNAL &&
    !crashed.some((name) => exitCode === ENDED_BY_SIGNAL + constants.signals[name]);
  return exitCode === 0 || bySignal ? undefined : `it failed with code ${exitCode} as it shut down`;
}

/** Format 1 did not note how a server had ended. This is true where it may well have been killed. */
export function mayHaveBeenKilled(
  { definition: { stopSignal = '', stopTimeout = Infinity } }: Member,
  listeners: StopListeners | undefined,
): boolean {
  const hurried = stopTimeout < 10_000 || /^((SIG)?KILL|9)$/i.test(stopSignal);
  return listeners === undefined ? hurried : listeners.any && (hurried || !listeners.first);
}
