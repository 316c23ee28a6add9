import timers from 'node:timers';
import { scheduler } from 'node:timers/promises';
import { runInNewContext } from 'node:vm';
import { failure } from '../../algebra/errors.js';
import { isOriginal } from '../../patches.js';

// Fake clocks replace the globals, and some the exports of node:timers too. These copies stay real,
// unless the fake clock came first.
const { setTimeout, clearTimeout } = timers;
const timersAreOriginal = isOriginal(setTimeout, /new Timeout\(/);
const uptime = process.uptime.bind(process);

// The jsdom of Jest 29 brings an AbortSignal from before this standard method.
AbortSignal.prototype.throwIfAborted ??= function (this: AbortSignal): void {
  if (this.aborted) throw this.reason;
};

const LONGEST_TIMER = 2 ** 31 - 1;

/** Milliseconds on a clock that never jumps, and that fake timers leave alone. */
export const now = (): number => uptime() * 1000;

let realDate: DateConstructor | undefined;

/** Milliseconds since 1970, whatever date a fake clock shows. */
export const wallTime = (): number =>
  (realDate ??= runInNewContext('Date') as DateConstructor).now();

/** A timeout, scaled by `SERVICEBOX_TIME_FACTOR`. */
export function scaled(milliseconds: number): number {
  const text = process.env.SERVICEBOX_TIME_FACTOR;
  const factor = text ? Number(text) : 1;
  if (factor > 0 && Number.isFinite(factor)) return milliseconds * factor;
  throw failure('INVALID_SPEC', `SERVICEBOX_TIME_FACTOR must be a number above 0, not "${text}".`);
}

/** Calls a function later, on the real clock. Returns the function that cancels it. */
export function after(milliseconds: number, call: () => void, { unref = false } = {}): () => void {
  const delay = Math.min(milliseconds, LONGEST_TIMER);
  if (!timersAreOriginal) return schedule(delay, call, unref);
  const timer = setTimeout(call, delay);
  if (unref) timer.unref();
  return () => clearTimeout(timer);
}

/** A slower timer, on the one way to Node's own that fake clocks leave: the scheduler's prototype. */
function schedule(delay: number, call: () => void, unref: boolean): () => void {
  const { wait } = Object.getPrototypeOf(scheduler) as typeof scheduler;
  const cancelled = new AbortController();
  const { signal } = cancelled;
  const options = { signal, ref: !unref };
  wait.call(scheduler, delay, options).then(
    () => signal.aborted || call(),
    () => {},
  );
  return () => cancelled.abort();
}

/** Waits on the real clock. Rejects with the signal's reason when it aborts. */
export function sleep(milliseconds: number, signal?: AbortSignal): Promise<void> {
  let cancel: () => void;
  const elapsed = new Promise<void>((resolve) => (cancel = after(milliseconds, resolve)));
  return signal ? orAbort(elapsed, signal).finally(() => cancel()) : elapsed;
}

/** Resolves once the event loop has polled for events. A timer that is due can fire before that. */
export async function afterPoll(): Promise<void> {
  // Fake clocks leave Node's prototype alone. Bun's scheduler has none.
  const nextCheck =
    (Object.getPrototypeOf(scheduler) as Partial<typeof scheduler>).yield ?? scheduler.yield;
  // The loop polls between any two of its check phases.
  await nextCheck.call(scheduler);
  await nextCheck.call(scheduler);
}

const listeners = new WeakMap<AbortSignal, Set<() => void>>();

/**
 * Calls a function when a signal aborts, at once if it has. Returns the function that stops
 * listening. A signal gets one real listener, so thousands of callers cost no warning and no search.
 */
export function onAbort(signal: AbortSignal | undefined, call: () => void): () => void {
  if (signal?.aborted) call();
  if (signal === undefined || signal.aborted) return () => {};
  const calls = listeners.get(signal) ?? new Set();
  if (!listeners.has(signal)) {
    listeners.set(signal, calls);
    signal.addEventListener('abort', () => calls.forEach((each) => each()), { once: true });
  }
  const entry = (): void => call();
  calls.add(entry);
  return () => void calls.delete(entry);
}

/** Settles with the promise, or rejects with the signal's reason if that comes first. */
export function orAbort<A>(promise: PromiseLike<A>, signal: AbortSignal | undefined): Promise<A> {
  return new Promise<A>((resolve, reject) => {
    const stop = onAbort(signal, () => reject(signal?.reason));
    void Promise.resolve(promise).then(resolve, reject).finally(stop);
  });
}

/**
 * Runs work with a deadline, and rejects with `late()` when it passes, whether or not the work heeds
 * its signal. That signal also aborts when `parent` does. The deadline is not scaled here.
 */
export async function within<A>(
  milliseconds: number,
  late: () => unknown,
  work: (signal: AbortSignal) => A | PromiseLike<A>,
  parent?: AbortSignal,
): Promise<A> {
  parent?.throwIfAborted();
  const controller = new AbortController();
  const cancel = after(milliseconds, () => controller.abort(late()));
  const unlink = onAbort(parent, () => controller.abort(parent?.reason));
  try {
    return await orAbort(Promise.resolve(work(controller.signal)), controller.signal);
  } finally {
    cancel();
    unlink();
  }
}

/** A duration for people: `250 ms`, `1.5 s`. */
export const formatDuration = (milliseconds: number): string =>
  milliseconds < 1000
    ? `${Math.round(milliseconds)} ms`
    : `${Number((milliseconds / 1000).toFixed(1))} s`;
