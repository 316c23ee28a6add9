import * as E from 'fp-ts/lib/Either.js';
import {
  failure,
  messageOf,
  type ServiceboxError,
  withCleanupFailure,
} from '../../algebra/errors.js';
import type { Graph } from '../../algebra/graph.js';
import { down, teardownFailure } from '../lifecycle/down.js';
import { openRun } from '../lifecycle/open.js';
import { up } from '../lifecycle/up.js';
import { admitService } from '../run/fence.js';
import type { Instance, RunningServices } from '../run/instance.js';
import type { Settings } from '../run/run.js';
import { remembered } from '../system/lazy.js';
import { type Copies, copiesOf } from '../copies/copies.js';
import type { PrivateCopy } from '../copies/copy.js';
import { type Lender, lenderOf } from '../copies/lending.js';
import { type InPlace, openInPlace } from '../copies/in-place.js';
import { planForWorkers } from '../copies/plan.js';
import { takesServer } from '../copies/roles.js';
import { stacksOf, type StackSource, takeServer } from '../copies/worker-stack.js';
import { branchesOf } from './branch.js';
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
export async function openSession(
  given: Settings,
  specified: Graph,
  owner: Owner,
): Promise<Session> {
  const { starting } = owner;
  given.fence.enter([]);
  const attached = await attach(given, specified, starting.signal);
  if (attached) {
    const base = { settings: given, graph: attached.graph, owner };
    return sessionOf(attached, base, true, () => attached.letGo().then(() => []));
  }
  const { graph, idle } = given.lends
    ? planForWorkers(specified, given)
    : { ...given, graph: specified };
  const settings = { ...given, idle };
  const base = { settings, graph, owner };

  const run = openRun(settings, graph, starting.signal, owner.tearDown);
  const takeDown = async (failed: boolean): Promise<string[]> => {
    const failures = await down(run, { keep: failed && settings.keepOnFailure });
    if (failures.length > 0 && run.connection.peek()) owner.leftBehind.add(run.id);
    return failures;
  };
  const outcome = await up(run, (error) => starting.abort(error))();
  if (E.isLeft(outcome)) {
    starting.abort(outcome.left);
    run.background.cancel(outcome.left);
    const failures = await takeDown(outcome.left.code !== 'ABORTED');
    const error = settings.fence.takeFailure(outcome.left) ?? outcome.left;
    if (failures.length === 0) throw error;
    throw withCleanupFailure(error, teardownFailure(settings.app, failures)) as ServiceboxError;
  }
  // The abort ends the set-up's watch for containers that exit.
  starting.abort(failure('ABORTED', 'The set-up is over.'));
  run.background.schedule();
  const running = { registry: outcome.right, instances: run.instances };
  const session = sessionOf(running, base, settings.reuse, takeDown);
  if (settings.shares) await serveUnits(started(run.instances), session.signal);
  return session;
}

/** `livesOn` says that the services outlast the session, so that its private copies must be dropped. */
function sessionOf(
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
  const branches = branchesOf(settings, graph, life.signal, owner.tearDown);
  // In a worker that has a server of its own, further copies come from the shared one.
  const originals = new Map([...instances].map(([name, each]) => [name, each.original ?? each]));
  const source: StackSource = {
    ...settings,
    instances: originals,
    signal: life.signal,
    copies: (service) => remembered(copies, service, () => copiesOf(originals.get(service)!, log)),
    openBranch: branches.open,
  };
  const stacks = stacksOf(source);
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
    lender: () => lenderOf(source, stacks),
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
      const close = (): Promise<void> => (unlink(), link.close());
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
