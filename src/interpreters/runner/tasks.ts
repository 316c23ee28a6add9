// A runner's calls, with failures as values. `servicebox/fp` gives these out as they are, and
// `runner.ts` turns them into promises.
import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import { failure, type ServiceboxError } from '../../algebra/errors.js';
import type { Graph } from '../../algebra/graph.js';
import type { Node } from '../../algebra/node.js';
import { type Plan, planOf } from '../../algebra/plan.js';
import { type Result, type Task, toPromise, tryResult, tryTask } from '../../algebra/result.js';
import { knownName, type Registry } from '../../registry/registry.js';
import { privateCopyOf, publicCopyOf } from '../copies/copy.js';
import { ASYNC_DISPOSE } from '../system/disposal.js';
import { remembered } from '../system/lazy.js';
import type { RunnerOptions, SetUpOptions, TearDownOptions } from './api.js';
import { controlTasks, type ControlTasks, findTarget, type Target } from './control.js';
import { checkedGraph } from './options.js';
import type { Session } from './session.js';
import type { States } from './states.js';

/** The calls of a runner, for any services. Nothing happens until a task is run. */
export interface RunnerTasks {
  setUp(options?: SetUpOptions): Task<Registry & AsyncDisposable>;
  tearDown(options?: TearDownOptions): Task<void>;
  /** `join` gives the failure for when both the body and the teardown fail. Default: the body's. */
  use<Failure, A>(
    body: (registry: Registry) => TE.TaskEither<Failure, A>,
    options?: SetUpOptions,
    join?: (own: Failure, teardown: ServiceboxError) => Failure,
  ): TE.TaskEither<ServiceboxError | Failure, A>;
  plan(): Result<Plan>;
  control(service: unknown, container?: string): ControlTasks;
  isolate(service: unknown): Task<object>;
  proxy(target: unknown): Task<object>;
}

/** Looks things up for a runner's calls. */
export interface Lookup {
  /** What a key and a container's name stand for. */
  target(service: unknown, container?: string): Result<Target>;
  /** The session, if the services are up. `service` is for the message. */
  session(service?: string): Result<Session>;
}

/** The tasks of a runner. `currentSession` gives the services that its calls go to. */
export function createTasks(
  options: RunnerOptions,
  states: States,
  currentSession: () => Session | undefined,
): { tasks: RunnerTasks; lookup: Lookup } {
  const registries = new WeakMap<Session, Registry & AsyncDisposable>();
  let users = 0;
  let checked: Result<Graph> | undefined;

  /** A failure is not kept, as it may come from a variable that is then mended. */
  function graph(): Result<Graph> {
    if (checked === undefined || E.isLeft(checked)) checked = checkedGraph(options, false);
    return checked;
  }

  const findNode = (service: unknown): Result<Node> =>
    E.flatMap(graph(), ({ nodes }) =>
      tryResult('UNKNOWN_ENDPOINT', () => nodes.get(knownName(service, nodes))!),
    );
  const target: Lookup['target'] = (service, container) =>
    E.flatMap(findNode(service), (node) => findTarget(node, container));

  function session(service?: string): Result<Session> {
    const live = currentSession();
    if (live !== undefined) return E.right(live);
    const subject = service === undefined ? 'The services are' : `Service "${service}" is`;
    const reason = `${subject} not up. Write "await box.setUp()" first.`;
    return E.left(failure('NOT_READY', reason, { service }));
  }

  /** The task that does something to a service that is up. */
  const withService = <A>(
    service: unknown,
    work: (live: Session, name: string) => Promise<A>,
  ): Task<A> =>
    pipe(
      TE.fromIOEither(() => findNode(service)),
      TE.flatMap(({ name }) =>
        TE.flatMap(TE.fromEither(session(name)), (live) =>
          tryTask('ENGINE_ERROR', () => work(live, name)),
        ),
      ),
    );

  const dispose = (): Promise<void> => toPromise(states.tearDown());
  const disposableRegistry = (live: Session): Registry & AsyncDisposable =>
    remembered(registries, live, () =>
      Object.freeze({ ...live.registry, [ASYNC_DISPOSE]: dispose }),
    );
  const setUp: RunnerTasks['setUp'] = (given) =>
    pipe(states.setUp(given), TE.map(disposableRegistry));

  /** Calls of `use` that overlap share the services, and the last one to leave tears them down. */
  const leave = async (failed: boolean): Promise<Result<void>> =>
    --users === 0 ? states.tearDown({ failed })() : E.right(undefined);

  const use: RunnerTasks['use'] = (body, given, join) => async () => {
    users++;
    const registry = await setUp(given)();
    if (E.isLeft(registry)) {
      users--;
      return registry;
    }
    let outcome;
    try {
      outcome = await body(registry.right)();
    } catch (defect) {
      await leave(true);
      throw defect;
    }
    const teardown = await leave(E.isLeft(outcome));
    if (E.isRight(teardown)) return outcome;
    if (E.isRight(outcome)) return teardown;
    return join ? E.left(join(outcome.left, teardown.left)) : outcome;
  };

  const tasks: RunnerTasks = {
    setUp,
    tearDown: states.tearDown,
    use,
    plan: () =>
      E.flatMap(graph(), (valid) => tryResult('INVALID_SPEC', () => planOf(options.app, valid))),
    control: (service, container) => controlTasks(target(service, container), session),
    isolate: (service) =>
      withService(service, async (live, name) => publicCopyOf(await live.isolate(name))),
    proxy(subject) {
      const copy = privateCopyOf(subject);
      return withService(copy?.service ?? subject, (live, name) => live.proxy(name, copy));
    },
  };
  return { tasks, lookup: { target, session } };
}
