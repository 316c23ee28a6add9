import { randomBytes } from 'node:crypto';
import { type ErrorCode, failure, isServiceboxError, messageOf } from '../../algebra/errors.js';
import { scaled, formatDuration, within } from '../system/clock.js';
import { ISOLATE_TIMEOUT } from '../run/init.js';
import { callHook, type Instance } from '../run/instance.js';
import type { Logger } from '../system/log.js';
import { type AnyIsolator, inspectionOf, perform, type Subject } from './checkpoints.js';
import type { PrivateCopy } from './copy.js';
import { logReaderOf } from './output.js';
import { watchRestarts } from './restarts.js';

/** The private copies that this process has of one service. */
export interface Copies {
  take(): Promise<PrivateCopy>;
  /** To be called when the service has started anew. `survived` says that its data is still there. */
  restarted(survived: boolean): Promise<void>;
  /** Asks the engine whether another process has restarted the service, and acts on it. */
  noticeRestart(): Promise<void>;
  /** Takes the template again, from the service as it is now. Spare copies of the old one go. */
  renewTemplate(): Promise<void>;
  canCheckpoint(): Promise<boolean>;
  /** The service's other databases that have been written to since the last call, where it can tell. */
  writtenElsewhere(): Promise<readonly string[]>;
  /** With `drop`, it first drops the copies that are left, as a service that lives on needs. */
  close(options: { drop: boolean }): Promise<void>;
}

const RESET_HOOKS = {
  reset: 'reset a private copy',
  checkpoint: 'take a checkpoint of a private copy',
  dropCheckpoint: 'take a private copy back to an earlier checkpoint',
} as const;

/** Hands out the private copies of a service. */
export function createCopies(
  instance: Instance,
  log: Logger,
  isolate = instance.node.definition.isolate,
): Copies {
  const { name: service } = instance.node;
  if (!isolate) {
    throw failure('INVALID_SPEC', `Service "${service}" cannot be isolated.`, {
      service,
      hint: 'Give its spec an "isolate" field, or use forEach for a fresh service in every test.',
    });
  }
  const timeout = scaled(isolate.timeout ?? ISOLATE_TIMEOUT);
  const unreleased = new Set<PrivateCopy>();
  const working = new Set<Promise<unknown>>();
  const spares: Promise<PrivateCopy>[] = [];
  let wantedSpares = 1;
  /** Aborts when the present isolator is closed. */
  let life = new AbortController();
  let opening: Promise<AnyIsolator> | undefined;

  function withDeadline<A>(
    code: ErrorCode,
    what: string,
    work: (signal: AbortSignal) => A | Promise<A>,
    limit = timeout,
  ): Promise<A> {
    const allowed = limit === timeout ? ', which isolate.timeout allows' : '';
    const late = (): Error => new Error(`It took more than ${formatDuration(limit)}${allowed}.`);
    return within(limit, late, work, life.signal).catch((cause: unknown) => {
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

  const warn = (message: string): void => log.warn({ service }, message);
  const open = (): Promise<AnyIsolator> =>
    (opening ??= withDeadline('INIT_FAILED', 'prepare for private copies', () =>
      callHook((context) => isolate.open(context, warn) as AnyIsolator, instance, life.signal),
    ).catch((error: unknown) => {
      opening = undefined;
      throw error;
    }));

  async function closeIsolator(): Promise<void> {
    const closing = opening?.catch(() => undefined);
    await withDeadline('TEARDOWN_FAILED', 'close its isolator', async () =>
      (await closing)?.close?.(),
    ).finally(() =>
      life.abort(
        failure('ABORTED', `Service "${service}" was torn down or restarted.`, { service }),
      ),
    );
  }

  async function create(): Promise<PrivateCopy> {
    if (instance.templateFailure) throw instance.templateFailure;
    const first = await open();
    const id = `sb_${randomBytes(10).toString('hex')}`;
    const changes = await withDeadline('INIT_FAILED', 'make a private copy', (signal) =>
      first.create(id, signal),
    );
    const values = { ...instance.view.resolved, ...changes };

    // The calls for one copy run in the order in which they were made, and never side by side.
    let previous: Promise<unknown> = Promise.resolve();
    const inOrder = <A>(work: () => Promise<A>): Promise<A> => {
      const result = tracked(previous.then(work));
      previous = result.catch(() => {});
      return result;
    };
    const subject: Subject = { id, values, stack: [] };
    const drop = async (): Promise<void> => {
      if (!unreleased.delete(copy)) return;
      const isolator = await open();
      await withDeadline('TEARDOWN_FAILED', 'drop a private copy', (signal) =>
        perform(isolator, subject, 'drop', signal),
      );
    };
    const undone = new Set<string>();
    const call = (hook: keyof typeof RESET_HOOKS, label?: unknown): Promise<void> =>
      inOrder(async () => {
        if (first[hook] === undefined) throw lacksHook(service, hook);
        if (!unreleased.has(copy)) throw copyIsGone(service);
        const isolator = await open();
        const names = await withDeadline('INIT_FAILED', RESET_HOOKS[hook], (signal) =>
          perform(isolator, subject, hook, signal, label),
        );
        names.forEach((name) => undone.add(name));
      });
    let releasing: Promise<void> | undefined;
    const copy: PrivateCopy = {
      ...{ service, instance, values, stack: subject.stack },
      canReset: first.reset !== undefined,
      canCheckpoint: first.checkpoint !== undefined && first.dropCheckpoint !== undefined,
      canInspect: first.inspect !== undefined,
      inspect: (what, ask, limit) =>
        inOrder(async () => {
          const own = inspectionOf(await open(), subject);
          const readLog = logReaderOf(instance);
          return withDeadline(
            'INIT_FAILED',
            what,
            (signal) => ask(own, { signal, readLog }),
            limit && scaled(limit),
          );
        }),
      undone,
      isAlive: () => unreleased.has(copy),
      release: () => (releasing ??= inOrder(drop)),
      reset: () => call('reset'),
      checkpoint: (label) => call('checkpoint', label),
      dropCheckpoint: () => call('dropCheckpoint'),
    };
    unreleased.add(copy);
    return copy;
  }

  async function restarted(survived: boolean): Promise<void> {
    // The old isolator's connections died with the server, so a failure to close them is no news.
    await closeIsolator().catch(() => {});
    [life, opening] = [new AbortController(), undefined];
    if (survived) return;
    unreleased.clear();
    spares.length = 0;
  }
  const restarts = watchRestarts(instance, restarted);

  return {
    async take() {
      const spare = spares.shift();
      // When a test had to wait for its copy, two copies are made ahead from then on.
      if (spare && working.has(spare)) wantedSpares = 2;
      // A spare that failed some time ago is tried again, since the cause may have passed.
      const copy = await tracked(spare?.catch(create) ?? create());
      while (isolate.ahead && !life.signal.aborted && spares.length < wantedSpares)
        spares.push(tracked(create()));
      return copy;
    },
    restarted: (survived) => {
      restarts.forget();
      return restarted(survived);
    },
    noticeRestart: restarts.check,
    async renewTemplate() {
      const { prepare } = isolate;
      if (prepare === undefined || instance.templateFailure) return;
      await Promise.allSettled(spares.splice(0).map(async (spare) => (await spare).release()));
      // An isolator may hold the template that it has read.
      if (opening) await restarted(true);
      const what = 'give its copies what was written to it after its init';
      await withDeadline('INIT_FAILED', what, (signal) =>
        callHook(prepare, instance, signal),
      ).catch((error: unknown) => warn(messageOf(error)));
    },
    canCheckpoint: async () => (await open()).checkpoint !== undefined,
    writtenElsewhere: async () =>
      withDeadline(
        'INIT_FAILED',
        'look at its other databases',
        async (signal) => (await open()).writtenElsewhere?.(signal) ?? [],
      ),
    async close({ drop }) {
      try {
        while (drop && working.size > 0) await Promise.allSettled(working);
        if (drop) await Promise.all([...unreleased].map(({ release }) => release()));
      } finally {
        unreleased.clear();
        await closeIsolator();
      }
    },
  };
}

const lacksHook = (service: string, hook: string): Error =>
  failure('INVALID_SPEC', `Service "${service}": its copies cannot be reset.`, {
    service,
    hint: `Give the isolator that its isolate.open returns a "${hook}" function, or take a new copy.`,
  });

const copyIsGone = (service: string): Error =>
  failure(
    'NOT_READY',
    `Service "${service}": this copy was released, or was lost in a restart or a teardown.`,
    { service, hint: 'Take a new one with box.isolate.' },
  );
