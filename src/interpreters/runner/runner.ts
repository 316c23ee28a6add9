import { failure, type ServiceboxError, withCleanupFailure } from '../../algebra/errors.js';
import { planOf } from '../../algebra/plan.js';
import type { ShapesOf, Spec } from '../../algebra/spec.js';
import { knownName, type Registry } from '../../registry/registry.js';
import type { Runner, RunnerOptions, SetUpOptions } from './api.js';
import { controlOf } from './control.js';
import { ASYNC_DISPOSE } from '../system/disposal.js';
import { handoffOf } from './shared-run/handoff.js';
import { INTERNALS, type Internals } from './internals.js';
import type { Session } from './session.js';
import { checkedGraph, settingsOf } from './options.js';
import { attach } from './shared-run/attach.js';
import { type States, statesOf } from './states.js';
import type { Variation } from '../run/run.js';
import { lazy, remembered } from '../system/lazy.js';
import { privateCopyOf, publicCopyOf } from '../copies/copy.js';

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
  return runnerOf(options, {}) as unknown as Runner<ShapesOf<Service>>;
}

const statesBehind = new WeakMap<object, States>();

function runnerOf(options: RunnerOptions, variation: Variation): Runner {
  const states = statesOf(options, variation);
  const graph = lazy(() => checkedGraph(options, false));
  const registries = new WeakMap<Session, Registry & AsyncDisposable>();
  let redirected: States | undefined;
  let users = 0;

  const session = (service?: string): Session => {
    const live = redirected?.session() ?? states.session();
    if (live !== undefined) return live;
    const subject = service === undefined ? 'The services are' : `Service "${service}" is`;
    throw failure('NOT_READY', `${subject} not up. Write "await box.setUp()" first.`, { service });
  };
  const nameOf = (service: unknown): string => knownName(service, graph().nodes);
  const { tearDown } = states;
  const dispose = (): Promise<void> => tearDown();

  async function setUp(given?: SetUpOptions): Promise<Registry & AsyncDisposable> {
    const live = await states.setUp(given);
    return remembered(registries, live, () =>
      Object.freeze({ ...live.registry, [ASYNC_DISPOSE]: dispose }),
    );
  }

  const use: Runner['use'] = async (body, given) => {
    // Calls that overlap share the services, and the last one to leave tears them down.
    const leave = async (failed: boolean): Promise<void> =>
      --users === 0 ? tearDown({ failed }) : undefined;
    users++;
    const registry = await setUp(given).catch((error: unknown) => (users--, Promise.reject(error)));
    let result;
    try {
      result = await body(registry);
    } catch (error) {
      throw await leave(true).then(
        () => error,
        (cleanup: ServiceboxError) => withCleanupFailure(error, cleanup),
      );
    }
    await leave(false);
    return result;
  };

  const internals: Internals = {
    options,
    derive: (changes, more) =>
      runnerOf(
        { ...options, ...changes },
        { ...(changes.services && { whole: options }), ...variation, ...more },
      ),
    handoff: (own) => handoffOf(options.app, session(), own),
    fenceFor: (env, own = []) =>
      session().fence.around([...session().instances.values(), ...own], env),
    withoutServices() {
      const { fence, envFor } = settingsOf(options, variation);
      return { fence: fence.around([], envFor({})), takeFailure: fence.takeFailure };
    },
    inPlace: () => session().inPlace(),
    async matchesSharedRun() {
      const settings = settingsOf(options, variation);
      const quiet = { ...settings, log: { ...settings.log, info() {} } };
      const attached = await attach(
        quiet,
        checkedGraph(options, true),
        new AbortController().signal,
      );
      await attached?.letGo();
      return attached !== undefined;
    },
    lender: () => session().lender(),
    redirect(to) {
      const target = (redirected = statesBehind.get(to));
      return () => void (redirected === target && (redirected = undefined));
    },
  };

  const box: Runner = {
    setUp: (given) =>
      withAwaitReminder(setUp(given), ['get', 'locationFor', 'envFor', 'timings'], 'box.setUp()'),
    tearDown,
    use,
    plan: () => planOf(options.app, graph()),
    control(service, container) {
      const name = nameOf(service);
      return controlOf(graph().nodes.get(name)!, container, () => session(name));
    },
    isolate(service) {
      let fields: string[] = [];
      const take = async (): Promise<never> => {
        const name = nameOf(service);
        fields = [...Object.keys(session(name).registry.get(name)), 'release'];
        return publicCopyOf(await session(name).isolate(name)) as never;
      };
      // An undefined `url` would send a driver to its default server.
      return withAwaitReminder(take(), fields, 'box.isolate(…)');
    },
    proxy(target: unknown) {
      const open = async (): Promise<never> => {
        const copy = privateCopyOf(target);
        const name = copy?.service ?? nameOf(target);
        return (await session(name).proxy(name, copy)) as never;
      };
      return withAwaitReminder(open(), ['url', 'host', 'port', 'ports'], 'box.proxy(…)');
    },
    [ASYNC_DISPOSE]: dispose,
  };
  statesBehind.set(box, states);
  return Object.defineProperty(box, INTERNALS, { value: internals });
}

/** Makes a promise explain itself when it is used as if it were its result. */
function withAwaitReminder<A>(
  promise: Promise<A>,
  fields: readonly string[],
  call: string,
): Promise<A> {
  const get = (): never => {
    // The mistake is reported here, and needs no unhandled rejection to follow it.
    promise.catch(() => {});
    throw failure('NOT_READY', `This is a promise. Write "await ${call}".`);
  };
  for (const field of fields)
    if (!(field in promise)) Reflect.defineProperty(promise, field, { get });
  return promise;
}
