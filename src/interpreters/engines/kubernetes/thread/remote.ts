// The main thread's end of the thread that talks to clusters. All connections share that thread.
import type * as Threads from 'node:worker_threads';
import { failure } from '../../../../algebra/errors.js';
import { kubernetesThreadPath, load } from '../../../../installation.js';
import { after, onAbort } from '../../../system/clock.js';
import type { Order, Problem, Report } from './main.js';
import type { operations } from './operations.js';
import type { Choice, Cluster } from './session.js';

/** For how long the thread outlives its last session. Loading the client again takes most of a second. */
const LINGER = 20_000;

type Operations = typeof operations;

/** How to call an operation. */
export interface CallOptions {
  readonly signal?: AbortSignal | undefined;
  readonly onText?: (text: string) => void;
  /** The call does not keep the process alive. */
  readonly unref?: boolean;
}

/** A session in the thread. A failed call rejects with a `Problem`, or with its signal's reason. */
export interface Remote {
  readonly cluster: Cluster;
  call<Name extends keyof Operations>(
    name: Name,
    argument: Parameters<Operations[Name]>[1],
    options?: CallOptions,
  ): ReturnType<Operations[Name]>;
  /** Cancels every call. Resolves once forwarded ports are free. */
  close(): Promise<void>;
}

const pending = new Map<number, (report: Report) => void>();
let thread: Threads.Worker | undefined;
let lastId = 0;
let sessions = 0;
let holders = 0;
let cancelStop = (): void => {};

function startThread(): Threads.Worker {
  const { Worker } = load<typeof Threads>('node:worker_threads');
  // The thread must not load a test's set-up files. It does need the loader of Yarn's Plug'n'Play.
  const NODE_OPTIONS = process.versions.pnp ? process.env.NODE_OPTIONS : '';
  const env = { ...process.env, NODE_OPTIONS };
  const started = new Worker(kubernetesThreadPath(), { execArgv: [], env });
  started.on('message', (report: Report) => pending.get(report.id)?.(report));
  started.on('error', ({ message }) => {
    thread = undefined;
    const problem: Problem = { message, explained: false };
    for (const [id, settle] of pending) settle({ id, problem });
  });
  started.unref();
  return started;
}

function ask(
  order: Omit<Order, 'id'>,
  { signal, onText, unref }: CallOptions = {},
): Promise<unknown> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const worker = (thread ??= startThread());
    const id = ++lastId;
    const end = (): void => {
      pending.delete(id);
      unlink();
      if (!unref && --holders === 0) worker.unref();
    };
    const unlink = onAbort(signal, () => {
      worker.postMessage({ id, session: order.session, name: 'cancel' } satisfies Order);
      end();
      reject(signal?.reason);
    });
    pending.set(id, (report) => {
      if ('emitted' in report) return onText?.(report.emitted);
      end();
      if ('result' in report) resolve(report.result);
      else reject(report.problem);
    });
    if (!unref && ++holders === 1) worker.ref();
    worker.postMessage({ ...order, id });
  });
}

/** Reads the configuration of a cluster in the thread, which starts on first use. */
export async function openRemote(choice: Choice, signal?: AbortSignal): Promise<Remote> {
  const session = ++lastId;
  const closed = new AbortController();
  sessions += 1;
  cancelStop();
  async function close(): Promise<void> {
    if (closed.signal.aborted) return;
    closed.abort(failure('ABORTED', 'The connection to the cluster is closed.'));
    await ask({ session, name: 'close' }).catch(() => {});
    if (--sessions > 0) return;
    const stop = (): void => {
      void thread?.terminate();
      thread = undefined;
    };
    cancelStop = after(LINGER, stop, { unref: true });
  }
  const call = async (
    name: Order['name'],
    argument: unknown,
    options?: CallOptions,
  ): Promise<unknown> => {
    closed.signal.throwIfAborted();
    return ask({ session, name, argument }, options).catch((error: unknown) => {
      throw closed.signal.aborted && !options?.signal?.aborted ? closed.signal.reason : error;
    });
  };
  try {
    const cluster = (await call('open', choice, { signal })) as Cluster;
    return { cluster, call: call as Remote['call'], close };
  } catch (error) {
    await close();
    throw error;
  }
}
