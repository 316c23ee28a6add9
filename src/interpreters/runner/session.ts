import { pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import {
  failure,
  messageOf,
  type ServiceboxError,
  withCleanupFailure,
} from '../../algebra/errors.js';
import type { Graph } from '../../algebra/graph.js';
import { type Task, tryTask } from '../../algebra/result.js';
import type { Registry } from '../../registry/registry.js';
import { down, teardownFailure } from '../lifecycle/down.js';
import { openRun } from '../lifecycle/open.js';
import { up } from '../lifecycle/up.js';
import type { ContainerRun } from '../places/container/container-run.js';
import { admitService } from '../run/fence.js';
import type { Instance, RunningServices } from '../run/instance.js';
import type { Settings } from '../run/run.js';
import { remembered } from '../system/lazy.js';
import { type Copies, createCopies } from '../copies/copies.js';
import type { PrivateCopy } from '../copies/copy.js';
import { type Lender, createLender } from '../copies/lending.js';
import { type InPlace, openInPlace } from '../copies/in-place.js';
import { planForWorkers } from '../copies/plan.js';
import { takesServer } from '../copies/roles.js';
import { createStacks, type StackSource, takeServer } from '../copies/worker-stack.js';
import { createBranches } from './branch.js';
import { warnOfOpenClients } from './open-clients.js';
import { attach } from './shared-run/attach.js';
import { serveUnits } from './shared-run/remote-units.js';
import type { View } from '../../algebra/wiring.js';
import { onAbort } from '../system/clock.js';
import type { Link } from './api.js';
import { ASYNC_DISPOSE } from '../system/disposal.js';
import { openProxy } from './proxy.js';

/** A runner's services from the end of `setUp` to `tearDown`, whether it started them or attached. */
export interface Session extends RunningServices, Pick<Settings, 'envFor' | 'fence' | 'log'> {
  /** Aborts at teardown. */
  readonly signal: AbortSignal;
  /** A private copy: a database, or a server if the spec asks for one. */
  isolate(service: string): Promise<PrivateCopy>;
  lender(): Lender;
  inPlace(): Promise<InPlace>;
  /** To be called when a service has started anew. `survived` says that its data is still there. */
  restarted(service: string, survived: boolean): Promise<void>;
  /** Opens a proxy that the teardown closes. `copy` is one of the service's copies. */
  proxy(service: string, copy: PrivateCopy | undefined): Promise<Link<View['resolved']>>;
  /** Returns what could not be undone. `failed` says that the tests failed. */
  close(failed: boolean): Promise<string[]>;
}

/** What a session needs from its runner. */
export interface Owner {
  /** Cancels the set-up when aborted, with the error to fail with. */
  readonly starting: AbortController;
  /** For a shutdown hook to call. */
  readonly tearDown: () => Promise<void>;
  /** Gains the id of a run that could not remove all that it made on the engine. */
  readonly leftBehind: Set<string>;
}

const started = (instances: RunningServices['instances']): Instance[] =>
  [...instances.values()].filter(({ isUnstarted }) => !isUnstarted);

/** Attaches to an inherited run, or starts one. After a failure nothing is left. */
export function openSession(settings: Settings, graph: Graph, owner: Owner): Task<Session> {
  const attachToInherited = tryTask('INVALID_SPEC', async () => {
    settings.fence.enter([]);
    const attached = await attach(settings, graph, owner.starting.signal);
    if (attached === undefined) return undefined;
    const base = { settings, graph: attached.graph, owner };
    return createSession(attached, base, true, () => attached.letGo().then(() => []));
  });
  const open = tryTask('INVALID_SPEC', async () => {
    const plan = settings.lends ? planForWorkers(graph, settings) : { graph, idle: settings.idle };
    const planned = { ...settings, idle: plan.idle };
    const run = openRun(planned, plan.graph, owner.starting.signal, owner.tearDown);
    return { run, settings: planned };
  });
  const startOwn = TE.flatMap(open, (opened) => startRun(opened.run, opened.settings, owner));
  return TE.flatMap(attachToInherited, (session) => (session ? TE.right(session) : startOwn));
}

/** Brings a run up for a session of its own, or rolls it back. */
function startRun(run: ContainerRun, settings: Settings, owner: Owner): Task<Session> {
  const { starting } = owner;

  async function takeDown(failed: boolean): Promise<string[]> {
    const failures = await down(run, { keep: failed && settings.keepOnFailure });
    if (failures.length > 0 && run.connection.peek()) owner.leftBehind.add(run.id);
    return failures;
  }

  async function rollBack(cause: ServiceboxError): Promise<ServiceboxError> {
    starting.abort(cause);
    run.background.cancel(cause);
    const failures = await takeDown(cause.code !== 'ABORTED');
    const error = settings.fence.takeFailure(cause) ?? cause;
    if (failures.length === 0) return error;
    return withCleanupFailure(error, teardownFailure(settings.app, failures));
  }

  async function serve(registry: Registry): Promise<Session> {
    // The abort ends the set-up's watch for containers that exit.
    starting.abort(failure('ABORTED', 'The set-up is over.'));
    run.background.schedule();
    const running = { registry, instances: run.instances };
    const base = { settings, graph: run.graph, owner };
    const session = createSession(running, base, settings.reuse, takeDown);
    if (settings.shares) await serveUnits(started(run.instances), session.signal);
    return session;
  }

  return pipe(
    up(run, (error) => starting.abort(error)),
    TE.orElse((cause) => TE.leftTask<ServiceboxError, Registry>(() => rollBack(cause))),
    TE.flatMap((registry) => tryTask('ENGINE_ERROR', () => serve(registry))),
  );
}

/** `livesOn` says that the services outlast the session, so that its private copies must be dropped. */
function createSession(
  { registry, instances }: RunningServices,
  { settings, graph, owner }: { settings: Settings; graph: Graph; owner: Owner },
  livesOn: boolean,
  end: (failed: boolean) => Promise<string[]>,
): Session {
  const { log } = settings;
  settings.fence.enter([...instances.values()]);
  instances.forEach(admitService);
  const life = new AbortController();
  const copies = new Map<string, Copies>();
  const branches = createBranches(settings, graph, life.signal, owner.tearDown);
  // In a worker that has a server of its own, further copies come from the shared one.
  const originals = new Map([...instances].map(([name, each]) => [name, each.original ?? each]));
  const source: StackSource = {
    ...settings,
    instances: originals,
    signal: life.signal,
    copies: (service) =>
      remembered(copies, service, () => createCopies(originals.get(service)!, log)),
    openBranch: branches.open,
  };
  const stacks = createStacks(source);
  return {
    registry,
    instances,
    signal: life.signal,
    log,
    envFor: settings.envFor,
    fence: settings.fence,
    isolate: async (service) =>
      originals.get(service)!.isUnstarted ||
      takesServer(source, originals.get(service)!.node, false)
        ? takeServer(stacks, service)
        : source.copies(service).take(),
    lender: () => createLender(source, stacks),
    inPlace: () => openInPlace(source),
    restarted: async (service, survived) =>
      instances.get(service)!.original ? undefined : copies.get(service)?.restarted(survived),
    async proxy(service, copy) {
      const link = await openProxy(
        copy?.instance ?? instances.get(service)!,
        copy?.values,
        settings,
      );
      const unlink = onAbort(life.signal, () => void link.close());
      const close = (): Promise<void> => {
        unlink();
        return link.close();
      };
      return Object.freeze({ ...link, close, [ASYNC_DISPOSE]: close });
    },
    async close(failed) {
      life.abort(failure('ABORTED', 'The services were torn down.'));
      const inBranches = await branches.closeAll();
      const closing = await Promise.allSettled(
        [...copies.values()].map((each) => each.close({ drop: livesOn })),
      );
      const failures = closing.flatMap((each) =>
        each.status === 'rejected' ? messageOf(each.reason) : [],
      );
      if (!livesOn) await warnOfOpenClients(started(instances), log);
      return [...inBranches, ...failures, ...(await end(failed))];
    },
  };
}
