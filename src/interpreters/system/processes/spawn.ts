import type { ChildProcessWithoutNullStreams } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { statSync } from 'node:fs';
import type { Socket } from 'node:net';
import { constants } from 'node:os';
import { failure, messageOf, type ServiceboxError } from '../../../algebra/errors.js';
import { after, scaled } from '../clock.js';
import type { Guard } from './guard.js';
import { attempt, processTable } from './table.js';
import { endTree, follow, signalAll, type Tree } from './tree.js';
import { spawner } from './spawner.js';

/** How a program ended. After a signal, its exit code is 128 plus the signal's number. */
export interface ProcessExit {
  readonly exitCode: number;
  readonly signal: string | undefined;
}

/** A user and a group. */
export interface Account {
  readonly uid: number;
  readonly gid: number;
}

export interface Program {
  readonly command: readonly string[];
  /** Added to this process's own. `undefined` takes a variable away. */
  readonly env: Readonly<Record<string, string | undefined>>;
  readonly workingDir: string | undefined;
  readonly guard: Guard;
  readonly input?: string | Uint8Array | undefined;
  /** Default: this process's own. */
  readonly account?: Account | undefined;
  /**
   * True for a program that overwrites its environment, as Redis and Postgres do. The marker could not
   * find it, so it is held back until its pid has been noted.
   */
  readonly losesMarker?: boolean;
  /** For a server, which ends its own children. Default: SIGTERM, to all of them. */
  readonly stopSignal?: NodeJS.Signals | undefined;
  readonly shutdown?: Tree['shutdown'];
  /** An open file that takes its output in place of `onOutput`, so that it can outlive this process. */
  readonly outputFile?: number | undefined;
  readonly onOutput: (bytes: Buffer, stream: 'stdout' | 'stderr') => void;
}

/** A running program with its descendants. Only `stop` keeps this process alive. */
export interface Spawned {
  /** Resolves after its last output. */
  readonly exited: Promise<ProcessExit>;
  signal(name: NodeJS.Signals): void;
  stop(timeout: number): Promise<void>;
}

/** What the children of a program that ended by itself get, from SIGTERM to SIGKILL. */
const ORPHAN_GRACE = 1000;
/** How long to wait for output from a pipe that another process still holds open. */
const DRAIN = 250;

/** Runs the words that follow once it has read a line, and ends if its input closes first. */
const AFTER_ONE_LINE = ['/bin/sh', '-c', 'read -r _ && exec "$@"', 'sh'];

/** Starts a program in a process group of its own, under the guard. */
export async function spawnProgram(program: Program): Promise<Spawned> {
  const { guard, onOutput } = program;
  const grace = scaled(ORPHAN_GRACE);
  const marker = `SERVICEBOX_TREE_${randomBytes(8).toString('hex').toUpperCase()}`;
  // The marker is noted first, since this process may be killed before it learns the pid.
  let forget = guard.process({ marker, start: processTable().one(process.pid)?.start });
  const noteInstead = (tree: Tree): void => {
    const forgetEarlier = forget;
    forget = guard.process(tree);
    forgetEarlier();
  };
  const isHeldBack = program.losesMarker === true && process.platform !== 'win32';
  const command = isHeldBack ? [...AFTER_ONE_LINE, ...program.command] : program.command;
  let child: ChildProcessWithoutNullStreams;
  try {
    child = launch({ ...program, command }, marker);
    if (child.pid === undefined) await new Promise((_, reject) => child.once('error', reject));
  } catch (error) {
    forget();
    throw cannotStart(program, error);
  }
  const { pid = 0, stdin, stdout, stderr } = child;
  const tree: Tree = {
    marker,
    pid,
    start: processTable().one(pid)?.start,
    signal: program.stopSignal,
    shutdown: program.shutdown,
  };
  noteInstead(tree);

  const pipes = [stdin, stdout, stderr].filter(Boolean) as Socket[];
  child.unref();
  for (const pipe of pipes) {
    // A program need not read its input.
    pipe.on('error', () => {});
    pipe.unref?.();
  }
  stdout?.on('data', (bytes: Buffer) => onOutput(bytes, 'stdout'));
  stderr?.on('data', (bytes: Buffer) => onOutput(bytes, 'stderr'));
  if (isHeldBack) stdin.write('\n');
  // Some servers stop when their input ends, so it stays open unless there is input to give.
  if (program.input !== undefined) stdin.end(program.input);

  // A signal may end a stray's parent, and then only this note leads the watchdog to the stray.
  const targets = follow(tree, processTable(), noteInstead);
  let over = false;
  let endings = 0;
  const end = async (timeout: number): Promise<void> => {
    // Windows gives a pid out again at once, and cannot find the children of one that has gone.
    if (process.platform === 'win32' && child.exitCode !== null) over = true;
    endings += 1;
    over ||= await endTree(tree, timeout, () => (over ? [] : targets()));
    endings -= 1;
    if (over) forget();
  };

  const closed = new Promise<void>((resolve) => child.once('close', () => resolve()));
  const exited = new Promise<ProcessExit>((resolve) => {
    child.once('exit', (code, signal) => {
      if (endings === 0) void end(grace);
      const exit = { exitCode: code ?? 128 + signalNumber(signal), signal: signal ?? undefined };
      // The second timer lets pending output be read when the event loop was held up.
      let cancel = after(DRAIN, () => (cancel = after(1, () => resolve(exit))));
      void closed.then(() => {
        cancel();
        resolve(exit);
      });
    });
  });

  return {
    exited,
    signal: (name) => signalAll(over ? [] : targets(), name),
    async stop(timeout) {
      await end(timeout);
      if (over) {
        child.ref();
        await exited;
      }
      for (const pipe of pipes) pipe.destroy();
      if (over) return;
      throw failure('TEARDOWN_FAILED', `Could not end "${program.command[0]}" (pid ${pid}).`, {
        hint: 'It, or a process that it started, may run as another user or be stuck in the kernel.',
      });
    },
  };
}

function launch(
  { command, env, workingDir, account, outputFile }: Program,
  marker: string,
): ChildProcessWithoutNullStreams {
  const [file = '', ...rest] = command;
  return spawner()(file, rest, {
    ...account,
    cwd: workingDir,
    ...(outputFile !== undefined && { stdio: ['pipe', outputFile, outputFile] as never }),
    env: { ...process.env, ...env, [marker]: '1' },
    // On Windows that would open a console, and take it out of the job that ends with us.
    detached: process.platform !== 'win32',
    windowsHide: true,
  });
}

const signalNumber = (signal: NodeJS.Signals | null): number =>
  signal === null ? 0 : constants.signals[signal];

function cannotStart({ command, workingDir }: Program, cause: unknown): ServiceboxError {
  const [file = ''] = command;
  const explain = (reason: string, hint: string): ServiceboxError =>
    failure('INVALID_SPEC', `Cannot run "${file}": ${reason}.`, { hint });
  if (workingDir !== undefined && !attempt(() => statSync(workingDir).isDirectory())) {
    return explain(`its working directory, ${workingDir}, is not a folder`, 'Check `workingDir`.');
  }
  switch ((cause as NodeJS.ErrnoException).code) {
    case 'ENOENT':
      return explain(
        'there is no such program',
        /\s/.test(file)
          ? 'A command is a list: the program, then each argument on its own.'
          : 'Check its name, the PATH and, for a script, its #! line. No shell is involved.',
      );
    case 'EACCES':
      return explain('it may not be executed', 'Use chmod +x, or name its interpreter first.');
    // Node's own message would quote the value, which may be a secret.
    case 'ERR_INVALID_ARG_VALUE':
      return explain(
        'its name is empty, or a value holds a NUL character',
        'Check `command` and `env`.',
      );
    default:
      return failure('EXITED', `Cannot run "${file}": ${messageOf(cause)}.`, { cause });
  }
}
