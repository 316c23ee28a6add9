// The program of the thread that talks to clusters. Here no test has patched the network or the
// clock, ESM loads under any test runner, and ports stay forwarded while the main thread is blocked.
import { setMaxListeners } from 'node:events';
import { parentPort } from 'node:worker_threads';
import { isServiceboxError, messageOf } from '../../../../algebra/errors.js';
import { operations, type Task } from './operations.js';
import { type Choice, openSession, type ClusterAccess } from './session.js';

/** A message to the thread. `session` is the id of the `open` that began it. */
export interface Order {
  readonly id: number;
  readonly session: number;
  readonly name: keyof typeof operations | 'open' | 'close' | 'cancel';
  readonly argument?: unknown;
}

/** An error as plain data. */
export interface Problem {
  readonly message: string;
  /** Of a `ServiceboxError` if `explained`, and otherwise Node's. */
  readonly code?: string | undefined;
  readonly explained: boolean;
  /** Present when the API server refused. */
  readonly status?: number | undefined;
}

/** A message from the thread. */
export type Report = { readonly id: number } & (
  { readonly emitted: string } | { readonly result: unknown } | { readonly problem: Problem }
);

const sessions = new Map<number, ClusterAccess>();
const running = new Map<number, { session: number; controller: AbortController }>();
const report = (message: Report): void => parentPort!.postMessage(message);

async function carryOut({ id, session, name, argument }: Order): Promise<unknown> {
  if (name === 'cancel') return running.get(id)?.controller.abort();
  if (name === 'open') {
    sessions.set(session, await openSession(argument as Choice));
    return sessions.get(session)!.cluster;
  }
  if (name === 'close') {
    for (const each of running.values()) if (each.session === session) each.controller.abort();
    sessions.get(session)?.close();
    return void sessions.delete(session);
  }
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  running.set(id, { session, controller });
  const task: Task = {
    session: sessions.get(session)!,
    signal: controller.signal,
    emit: (emitted) => report({ id, emitted }),
  };
  return operations[name](task, argument as never).finally(() => running.delete(id));
}

parentPort!.on('message', (order: Order) => {
  const { id } = order;
  carryOut(order).then(
    (result) => order.name !== 'cancel' && report({ id, result }),
    (error: { code?: string; status?: number }) => {
      const { code, status } = error;
      const explained = isServiceboxError(error);
      report({
        id,
        problem: { message: messageOf(error) || String(code), code, status, explained },
      });
    },
  );
});
