import { type ChildProcess, spawn, spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import type { Socket } from 'node:net';
import { parse } from 'node:path';
import { messageOf } from '../../algebra/errors.js';
import { watchdogPath } from '../../installation.js';
import { scaled } from '../system/clock.js';
import { WATCHDOG_NAME } from '../system/processes/tree.js';
import type { Logger } from '../system/log.js';

/** A detached process that reads a journal, and sees to its open duties when the pipe closes. */
export interface Watchdog {
  readonly alive: boolean;
  write(lines: string): void;
  /** Makes it act now. */
  unleash(): void;
  /** Ends it without its acting. */
  dismiss(): void;
}

// A shell does the waiting, so that a run which ends well never pays for a second Node.
// `read` and `printf` are built in: the journal, which may hold keys, is in no file or argument.
const WAIT = `trap '' HUP INT TERM; j=; while IFS= read -r l; do j="$j$l
"; done; printf %s "$j" | "$@"`;

const EXIT_PATIENCE = 20_000;

function processOptions(): { cwd: string; env: NodeJS.ProcessEnv; windowsHide: true } {
  // The owner's preloads, debugger and coverage are not for the watchdog. Yarn's resolver is.
  const yarn = process.env.NODE_OPTIONS?.match(/--require (?:"[^"]*\.pnp\.cjs"|\S*\.pnp\.cjs)/);
  const env = {
    ...process.env,
    NODE_OPTIONS: yarn?.[0] ?? '',
    NODE_V8_COVERAGE: '',
    BUN_OPTIONS: '',
    ELECTRON_RUN_AS_NODE: '1',
  };
  return { cwd: parse(process.execPath).root, env, windowsHide: true };
}

/** Starts a watchdog. One that cannot start is reported, and the run goes on without it. */
export function startWatchdog(log: Logger): Watchdog {
  let child: ChildProcess | undefined;
  let alive = true;
  const warn = (error: unknown): void =>
    log.warn(
      {},
      `The watchdog did not start: ${messageOf(error)}. If this process is killed, its services stay until the next setUp or "servicebox prune".`,
    );
  try {
    const program = watchdogPath();
    if (!existsSync(program)) throw new Error(`${program} is missing (is servicebox bundled?)`);
    const node = [process.execPath, program, WATCHDOG_NAME];
    const shell = process.platform !== 'win32' && existsSync('/bin/sh');
    const [file = '', ...rest] = shell ? ['/bin/sh', '-c', WAIT, 'sh', ...node] : node;
    child = spawn(file, rest, {
      ...processOptions(),
      detached: true,
      stdio: ['pipe', 'ignore', 'ignore'],
    });
    child.on('error', warn).on('exit', () => (alive = false));
    child.unref();
    (child.stdin as Socket | null)?.on('error', () => (alive = false)).unref?.();
  } catch (error) {
    warn(error);
  }
  return {
    get alive() {
      return alive;
    },
    write: (lines) => void child?.stdin?.write(lines),
    unleash: () => void child?.stdin?.end(),
    dismiss() {
      if (child?.pid !== undefined) child.kill('SIGKILL');
      child?.stdin?.destroy();
    },
  };
}

/** Sees to a journal's duties while this process stands still. Returns whether all is done. */
export function runWatchdogNow(journal: string): boolean {
  const { status } = spawnSync(process.execPath, [watchdogPath(), WATCHDOG_NAME, '--hurry'], {
    ...processOptions(),
    input: journal,
    stdio: ['pipe', 'ignore', 'ignore'],
    timeout: scaled(EXIT_PATIENCE),
    killSignal: 'SIGKILL',
  });
  return status === 0;
}
