import { StringDecoder } from 'node:string_decoder';
import { mapValues } from '../../../algebra/data.js';
import { failure } from '../../../algebra/errors.js';
import type { ExecOptions, ExecResult } from '../../../algebra/hooks.js';
import { after, orAbort } from '../clock.js';
import { execResult } from '../exec-result.js';
import type { Guard } from './guard.js';
import { type ProcessExit, type Program, spawnProgram } from './spawn.js';

/** A program on this machine, with all that it starts. It never keeps this process alive. */
export interface Group {
  /** Resolves after the program's last output. Its descendants are then ended too. */
  readonly exited: Promise<ProcessExit>;
  pause(): void;
  resume(): void;
  /** Sends SIGTERM, and SIGKILL after the timeout. Resolves when all are gone. Safe twice. */
  stop(timeout: number): Promise<void>;
}

/** Starts a program, with `env` added to this process's own. Rejects when it cannot be run. */
export async function spawnGroup(
  options: Omit<Program, 'onOutput'> & { readonly onText: (text: string) => void },
): Promise<Group> {
  const decoders = { stdout: new StringDecoder(), stderr: new StringDecoder() };
  const { exited, signal, stop } = await spawnProgram({
    ...options,
    onOutput: (bytes, stream) => options.onText(decoders[stream].write(bytes)),
  });
  const send = (name: NodeJS.Signals) => (): void => {
    if (process.platform !== 'win32') return signal(name);
    throw failure('INVALID_SPEC', 'Windows cannot pause a host process.', {
      hint: 'Use stop and start, or run it in a container.',
    });
  };
  return { exited, pause: send('SIGSTOP'), resume: send('SIGCONT'), stop };
}

/** In bytes, well below the longest string that Node can hold. */
const OUTPUT_LIMIT = 2 ** 27;

/** Runs a command on this machine to its end. What it leaves running is ended, also on abort. */
export async function execOnHost(
  command: readonly string[],
  { env = {}, user, workingDir, input = '', signal, guard }: ExecOptions & { guard: Guard },
): Promise<ExecResult> {
  signal?.throwIfAborted();
  if (user !== undefined) {
    throw failure('INVALID_SPEC', 'A command on the host cannot run as another user.', {
      hint: 'Leave `user` out: it is for containers.',
    });
  }
  const output = { stdout: [] as Buffer[], stderr: [] as Buffer[] };
  const sizes = { stdout: 0, stderr: 0 };
  const flood = new AbortController();
  const running = await spawnProgram({
    command,
    env: mapValues(env, (value) => (value === undefined ? undefined : String(value))),
    workingDir,
    input,
    guard,
    onOutput(bytes, stream) {
      if ((sizes[stream] += bytes.length) <= OUTPUT_LIMIT) output[stream].push(bytes);
      else if (!flood.signal.aborted) flood.abort(tooMuchOutput(command));
    },
  });
  // This timer keeps the process alive until the command has ended.
  const letGo = after(Infinity, () => {});
  try {
    const { exitCode } = await orAbort(orAbort(running.exited, flood.signal), signal);
    return execResult(exitCode, output.stdout, output.stderr);
  } finally {
    letGo();
    await running.stop(0);
  }
}

const tooMuchOutput = ([file]: readonly string[]): Error =>
  failure('EXITED', `"${file}" was ended because it wrote more than 128 MB.`, {
    hint: 'Send its output to a file.',
  });
