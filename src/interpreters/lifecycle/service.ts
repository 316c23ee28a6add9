import { pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import { asFailure, type ServiceboxError } from '../../algebra/errors.js';
import type { Node } from '../../algebra/node.js';
import type { Task } from '../../algebra/result.js';
import { createDriver } from '../places/choose.js';
import { sharedOf } from '../state/identity/shared.js';
import { identify } from '../state/identity/identify.js';
import { awaitReady, watchExits } from '../ready-checks/await.js';
import { hasInit, initialise } from '../run/init.js';
import type { Instance } from '../run/instance.js';
import type { ContainerRun } from '../places/container/container-run.js';

/** How one service keeps in step with the others. */
export interface Gates {
  /** Resolves when its dependencies allow it to start. */
  readonly dependencies: () => Promise<unknown>;
  /** Lets the dependants go that need it only to have started. Absent when there are none. */
  readonly started: (() => void) | undefined;
  /** Fails the whole run. */
  readonly fail: (error: ServiceboxError) => void;
}

const PORT_ATTEMPTS = 5;

/** Takes one service from its spec to being ready and initialised. */
export function bringUp(run: ContainerRun, node: Node, gates: Gates): Task<Instance> {
  const driver = createDriver(run, node);
  const progress = run.progress(node.name);
  const step = <A>(work: () => Promise<A>): Task<A> =>
    TE.tryCatch(
      async () => {
        run.signal.throwIfAborted();
        return work();
      },
      (error) =>
        asFailure(error, 'ENGINE_ERROR', error === run.signal.reason ? undefined : node.name),
    );

  const announce = (instance: Instance): Task<void> =>
    step(async () => {
      run.instances.set(node.name, instance);
      gates.started?.();
    });

  const becomeReady = (instance: Instance): Task<void> =>
    step(async () => {
      if (instance.isUnstarted) return;
      const doing = node.definition.kind === 'job' ? 'running' : 'waiting until it is ready';
      return progress.during('ready', doing, () =>
        awaitReady(instance, run.signal, progress.detail),
      );
    });

  let excused = false;
  const excuse = ({ message }: ServiceboxError): void =>
    run.log.warn({ service: node.name }, `going on without it, as it is optional. ${message}`);
  const excuseIfOptional = (error: ServiceboxError): Task<void> => {
    excused =
      node.definition.optional === true &&
      !run.signal.aborted &&
      ['EXITED', 'NOT_READY'].includes(error.code);
    return excused ? TE.right(excuse(error)) : TE.left(error);
  };

  const launch = (start: () => Promise<Instance>, attempt = 1): Task<Instance> =>
    pipe(
      step(start),
      TE.tap(announce),
      TE.tap((instance) => pipe(becomeReady(instance), TE.orElse(excuseIfOptional))),
      TE.orElse((error) => {
        // Dependants that have its address already could not follow it to another port.
        const movable = attempt < PORT_ATTEMPTS && gates.started === undefined && driver.retry;
        if (!movable) return TE.left(error);
        return pipe(
          step(() => movable(error)),
          TE.flatMap((again) => (again ? launch(start, attempt + 1) : TE.left(error))),
        );
      }),
    );

  const init = (instance: Instance): Task<void> =>
    step(async () => {
      if (excused || (instance.isUnstarted && run.idle.has(node.name))) return;
      const watch = (signal: AbortSignal): void =>
        watchExits(instance, signal, node.definition.optional ? excuse : gates.fail);
      // Saving the files for its copies stops the service, which is no crash.
      const savesSeed = instance.saveSeed !== undefined && instance.seed === undefined;
      const initialising = new AbortController();
      watch(savesSeed ? initialising.signal : run.signal);
      try {
        await instance.catchUp?.();
        if (
          !instance.initialised &&
          hasInit(node) &&
          run.branch?.starts.get(node.name) !== 'no init'
        )
          await progress.during('init', 'running init', () => initialise(run, instance));
      } finally {
        initialising.abort();
      }
      if (!savesSeed) return;
      const isIdle = run.idle.has(node.name);
      const saving = run.undoLog.track(instance.saveSeed({ startsAgain: !isIdle }));
      const obstacle = await progress.during('init', 'saving its state', () => saving);
      if (obstacle) run.log.info({ service: node.name }, `its state was not saved: ${obstacle}`);
      if (isIdle && !obstacle) instance.isUnstarted = true;
      else watch(run.signal);
    });

  const describeForOthers = (instance: Instance): Task<void> =>
    step(async () => {
      if (run.branch) {
        instance.original = run.branch.shared.get(node.name)!;
        instance.shared = instance.original.shared;
        return run.branch.onReady(instance);
      }
      if (!run.shares) return;
      const { identity, imageIds, host } = await identify(run, node);
      instance.shared = sharedOf(node, identity, imageIds, host);
    });

  return pipe(
    // Files are read before `init` can read them, so that a later edit shows as a difference.
    step(() => Promise.all([driver.prepare(), run.shares && identify(run, node)])),
    TE.flatMap(() => step(gates.dependencies)),
    TE.flatMap(() => launch(driver.start)),
    TE.tap(init),
    TE.tap(describeForOthers),
  );
}
