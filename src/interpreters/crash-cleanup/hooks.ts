import { constants } from 'node:os';
import { runInThisContext } from 'node:vm';
import { isMainThread } from 'node:worker_threads';
import { scaled, within } from '../system/clock.js';
import { attempt } from '../system/processes/table.js';

/** What a run does when its process is told to end. */
export interface Shutdown {
  tearDown(): Promise<void>;
  /** The last resort, when nothing asynchronous can run any more. */
  cleanNow(): void;
}

interface Hooks {
  add(run: Shutdown): () => void;
}

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
type Signal = (typeof SIGNALS)[number];

/** How long a signal waits for an orderly teardown before all is removed by force. */
const TEARDOWN_PATIENCE = 15_000;

/** Copies of the library share their listeners under this key. Its number versions `Hooks`. */
const SHARED = Symbol.for('servicebox.shutdown-hooks.1');

/** Calls a run on a signal and on exit, until the returned function is called. */
export function onShutdown(run: Shutdown): () => void {
  // Jest gives tests a copy of `process`, on which no event ever fires.
  const real = (attempt(() => runInThisContext('process')) ?? process) as NodeJS.Process & {
    [SHARED]?: Hooks;
  };
  if (real[SHARED] === undefined) Object.defineProperty(real, SHARED, { value: makeHooks(real) });
  return (real[SHARED] as Hooks).add(run);
}

function makeHooks(real: NodeJS.Process): Hooks {
  const runs = new Set<Shutdown>();
  /** The signal that would have ended the process by now, had we not listened. */
  let fatal: Signal | undefined;
  const listeners = SIGNALS.map((signal) => [signal, () => void onSignal(signal)] as const);

  function listen(): void {
    if (!real.listeners('exit').includes(onExit)) real.on('exit', onExit);
    if (!isMainThread || fatal !== undefined) return;
    for (const [signal, listener] of listeners) {
      if (!real.listeners(signal).includes(listener)) real.prependListener(signal, listener);
    }
  }

  function ignoreSignals(): void {
    for (const [signal, listener] of listeners) real.removeListener(signal, listener);
  }

  async function onSignal(signal: Signal): Promise<void> {
    // Stepping aside lets a second signal end the process at once. It also lets later listeners,
    // such as signal-exit's, which act only when they are alone, behave as they would without us.
    ignoreSignals();
    if (real.listenerCount(signal) === 0) fatal = signal;
    const tearDownAll = (): Promise<unknown> =>
      Promise.allSettled([...runs].map(async (run) => run.tearDown()));
    await within(scaled(TEARDOWN_PATIENCE), () => 'late', tearDownAll).catch(() => {});
    if (fatal !== undefined) onExit();
  }

  function onExit(): void {
    ignoreSignals();
    for (const run of runs) run.cleanNow();
    if (fatal === undefined) return;
    // Also reached when the program fails or finishes because its services went away.
    const signal = fatal;
    fatal = undefined;
    real.removeAllListeners(signal);
    attempt(() => real.kill(real.pid, signal));
    // Process 1 survives its own signal, and Windows cannot send SIGHUP.
    real.exit(128 + constants.signals[signal]);
  }

  return {
    add(run) {
      runs.add(run);
      listen();
      return () => {
        runs.delete(run);
        if (runs.size > 0 || fatal !== undefined) return;
        ignoreSignals();
        real.removeListener('exit', onExit);
      };
    },
  };
}
