import { randomBytes } from 'node:crypto';
import { type ErrorCode, failure, isServiceboxError, messageOf } from '../algebra/errors.js';
import type { Isolator } from '../algebra/hooks.js';
import type { View } from '../algebra/wiring.js';
import type { Copy } from './api.js';
import { scaled, spoken, within } from './clock.js';
import { ASYNC_DISPOSE } from './disposal.js';
import { CHECKPOINTS, type Checkpoints } from './internals.js';
import { ISOLATE_TIMEOUT } from './lifecycle/init.js';
import { callHook, type Instance } from './lifecycle/instance.js';
import type { Logger } from './log.js';

/** The private copies that this process has of one service. */
export interface Copies {
  take(): Promise<Copy<View['resolved']>>;
  /** With `drop`, it first drops the copies that are left, as a service that lives on needs. */
  close(options: { drop: boolean }): Promise<void>;
}

interface Made {
  readonly values: View['resolved'];
  readonly release: () => Promise<void>;
  readonly checkpoints: Checkpoints;
}

/** Hands out the private copies of a service. */
export function copiesOf(instance: Instance, log: Logger): Copies {
  const { name: service, definition } = instance.node;
  const { isolate } = definition;
  if (!isolate) {
    throw failure('INVALID_SPEC', `Service "${service}" cannot be isolated.`, {
      service,
      hint: 'Give its spec an "isolate" field, or use forEach for a fresh service in every test.',
    });
  }
  const life = new AbortController();
  const timeout = scaled(isolate.timeout ?? ISOLATE_TIMEOUT);
  const unreleased = new Set<Made>();
  const working = new Set<Promise<unknown>>();
  let opening: Promise<Isolator> | undefined;
  const spares: Promise<Made>[] = [];
  let depth = 1;

  function bounded<A>(
    code: ErrorCode,
    what: string,
    work: (signal: AbortSignal) => A | Promise<A>,
  ): Promise<A> {
    const late = (): Error =>
      new Error(`It took more than ${spoken(timeout)}, which isolate.timeout allows.`);
    return within(timeout, late, work, life.signal).catch((cause: unknown) => {
      if (isServiceboxError(cause) && cause.service !== undefined) throw cause;
      throw failure(code, `Service "${service}": could not ${what}. ${messageOf(cause)}`, {
        service,
        cause,
      });
    });
  }
  function tracked<A>(work: Promise<A>): Promise<A> {
    const forget = (): boolean => working.delete(work);
    working.add(work);
    work.then(forget, forget);
    return work;
  }

  const open = (): Promise<Isolator> =>
    (opening ??= bounded('INIT_FAILED', 'prepare for private copies', () =>
      callHook(
        (context) => isolate.open(context, (message) => log.warn({ service }, message)),
        instance,
        life.signal,
      ),
    ).catch((error: unknown) => {
      opening = undefined;
      throw error;
    }));

  async function make(): Promise<Made> {
    const isolator = await open();
    const id = `sb_${randomBytes(10).toString('hex')}`;
    const changes = await bounded('INIT_FAILED', 'make a private copy', (signal) =>
      isolator.create(id, signal),
    );
    const values = { ...instance.view.resolved, ...changes };
    let releasing: Promise<void> | undefined;
    const drop = async (): Promise<void> => {
      if (!unreleased.delete(made)) return;
      await bounded('TEARDOWN_FAILED', 'drop a private copy', () => isolator.drop(id, values));
    };
    const call = async (hook: 'reset' | 'checkpoint' | 'dropCheckpoint'): Promise<void> => {
      await bounded('INIT_FAILED', 'reset a private copy', (signal) =>
        isolator[hook]!(id, values, signal),
      );
    };
    const made: Made = {
      values,
      release: () => (releasing ??= tracked(drop())),
      checkpoints: {
        canReset: isolator.reset !== undefined,
        canCheckpoint: isolator.checkpoint !== undefined && isolator.dropCheckpoint !== undefined,
        reset: () => call('reset'),
        checkpoint: () => call('checkpoint'),
        dropCheckpoint: () => call('dropCheckpoint'),
      },
    };
    unreleased.add(made);
    return made;
  }

  return {
    async take() {
      const ahead = spares.shift();
      // Tests that are quicker than a copy are served by making two side by side.
      if (ahead && working.has(ahead)) depth = 2;
      // A failure from some time ago says little about now.
      const { values, release, checkpoints } = await tracked(ahead ? ahead.catch(make) : make());
      while (isolate.ahead && !life.signal.aborted && spares.length < depth)
        spares.push(tracked(make()));
      const copy = { ...values, release, [ASYNC_DISPOSE]: release };
      if (!('reset' in copy)) Object.defineProperty(copy, 'reset', { value: checkpoints.reset });
      return Object.freeze(Object.defineProperty(copy, CHECKPOINTS, { value: checkpoints }));
    },
    async close({ drop }) {
      try {
        while (drop && working.size > 0) await Promise.allSettled(working);
        if (drop) await Promise.all([...unreleased].map(({ release }) => release()));
      } finally {
        unreleased.clear();
        const closing = opening?.catch(() => undefined);
        await bounded('TEARDOWN_FAILED', 'close its isolator', async () =>
          (await closing)?.close?.(),
        ).finally(() =>
          life.abort(
            failure('ABORTED', `Service "${service}" was torn down or restarted.`, { service }),
          ),
        );
      }
    },
  };
}
