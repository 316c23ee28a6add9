// The runner's edge: here its tasks become promises, and their failures are thrown.
import * as E from 'fp-ts/lib/Either.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import { mapValues } from '../../algebra/data.js';
import { failure, withCleanupFailure } from '../../algebra/errors.js';
import { orThrow, type Task, toPromise } from '../../algebra/result.js';
import type { ShapesOf, Spec } from '../../algebra/spec.js';
import type { Control, Runner, RunnerOptions } from './api.js';
import { ASYNC_DISPOSE } from '../system/disposal.js';
import { handoffOf } from './shared-run/handoff.js';
import { INTERNALS, type Internals } from './internals.js';
import type { Session } from './session.js';
import { checkedGraph, checkedSettings } from './options.js';
import { attach } from './shared-run/attach.js';
import { createStates, type States } from './states.js';
import { createTasks, type Lookup, type RunnerTasks } from './tasks.js';
import type { Variation } from '../run/run.js';

/**
 * Makes a runner of some services. It does no I/O: `plan` and `setUp` report any mistake.
 *
 * @example
 * ```ts
 * import { runner } from 'servicebox';
 * import { postgres } from 'servicebox/services';
 *
 * const box = runner({ app: 'com.example/shop', services: [postgres()] });
 * await box.use((registry) => console.log(registry.get('postgres').url));
 * ```
 */
export function runner<Service extends Spec>(
  options: RunnerOptions<Service>,
): Runner<ShapesOf<Service>> {
  return createRunner(options, {}) as unknown as Runner<ShapesOf<Service>>;
}

const statesBehind = new WeakMap<object, States>();

function createRunner(options: RunnerOptions, variation: Variation): Runner {
  const states = createStates(options, variation);
  let redirected: States | undefined;
  const currentSession = (): Session | undefined => redirected?.session() ?? states.session();
  const { tasks, lookup } = createTasks(options, states, currentSession);
  const session = (): Session => orThrow(lookup.session());

  const internals: Internals = {
    options,
    tasks,
    derive: (changes, more) =>
      createRunner(
        { ...options, ...changes },
        { ...(changes.services && { whole: options }), ...variation, ...more },
      ),
    handoff: (own) => handoffOf(options.app, session(), own),
    fenceFor: (env, own = []) =>
      session().fence.around([...session().instances.values(), ...own], env),
    withoutServices() {
      const { fence, envFor } = orThrow(checkedSettings(options, variation));
      return { fence: fence.around([], envFor({})), takeFailure: fence.takeFailure };
    },
    inPlace: () => session().inPlace(),
    async matchesSharedRun() {
      const settings = orThrow(checkedSettings(options, variation));
      const quiet = { ...settings, log: { ...settings.log, info() {} } };
      const graph = orThrow(checkedGraph(options, true));
      const attached = await attach(quiet, graph, new AbortController().signal);
      await attached?.letGo();
      return attached !== undefined;
    },
    lender: () => session().lender(),
    redirect(to) {
      const target = statesBehind.get(to);
      redirected = target;
      return () => {
        if (redirected === target) redirected = undefined;
      };
    },
  };

  const box = withPromises(tasks, lookup);
  statesBehind.set(box, states);
  return Object.defineProperty(box, INTERNALS, { value: internals });
}

const REGISTRY_FIELDS = ['get', 'locationFor', 'envFor', 'timings'];
const LINK_FIELDS = ['url', 'host', 'port', 'ports'];

function withPromises(tasks: RunnerTasks, lookup: Lookup): Runner {
  /** The fields of a service's copies. An undefined `url` would send a driver to its default server. */
  function copyFields(service: unknown): string[] {
    const target = lookup.target(service);
    const session = lookup.session();
    if (E.isLeft(target) || E.isLeft(session)) return [];
    const values = session.right.instances.get(target.right.node.name)?.view.resolved;
    return [...Object.keys(values ?? {}), 'release'];
  }

  return {
    setUp: (given) => withAwaitReminder(tasks.setUp(given), REGISTRY_FIELDS, 'box.setUp()'),
    tearDown: (given) => toPromise(tasks.tearDown(given)),
    use(body, given) {
      const bodyAsTask = TE.tryCatchK(
        async (registry: Parameters<typeof body>[0]) => body(registry),
        (error) => error,
      );
      return toPromise(tasks.use(bodyAsTask, given, withCleanupFailure));
    },
    plan: () => orThrow(tasks.plan()),
    control(service, container) {
      // A wrong name throws here, and not at the first call.
      orThrow(lookup.target(service, container));
      return promiseCalls(tasks.control(service, container)) as unknown as Control;
    },
    isolate: (service) =>
      withAwaitReminder(tasks.isolate(service), copyFields(service), 'box.isolate(…)'),
    proxy: (target: unknown) => withAwaitReminder(tasks.proxy(target), LINK_FIELDS, 'box.proxy(…)'),
    [ASYNC_DISPOSE]: () => toPromise(tasks.tearDown()),
  } as Runner;
}

type TaskCall = (...args: never[]) => Task<unknown>;

const promiseCalls = (calls: Readonly<Record<string, TaskCall>>): object =>
  mapValues(
    calls,
    (call) =>
      (...args: never[]) =>
        toPromise(call(...args)),
  );

/** Runs a task. The promise explains itself when it is used as if it were its result. */
function withAwaitReminder<A>(task: Task<A>, fields: readonly string[], call: string): Promise<A> {
  const promise = toPromise(task);
  const get = (): never => {
    // The mistake is reported here, and needs no unhandled rejection to follow it.
    promise.catch(() => {});
    throw failure('NOT_READY', `This is a promise. Write "await ${call}".`);
  };
  for (const field of fields)
    if (!(field in promise)) Reflect.defineProperty(promise, field, { get });
  return promise;
}
