import * as E from 'fp-ts/lib/Either.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import type { ResolvedShape, ShapesOf } from './algebra/spec.js';
import * as promises from './index.js';
import type { Copy, Plan, Registry, RunnerOptions, ServiceboxError, Shape, Spec } from './index.js';
import type { SetUpOptions, TearDownOptions } from './interpreters/runner/api.js';
import type { ServiceKey, ShapeFor } from './registry/registry.js';

type Result<A> = TE.TaskEither<ServiceboxError, A>;

/** The calls of `box.control`, each of which returns a task. */
export type Control = {
  readonly [Name in keyof promises.Control]: (
    ...args: Parameters<promises.Control[Name]>
  ) => Result<Awaited<ReturnType<promises.Control[Name]>>>;
};

/** A runner whose calls return `TaskEither` and `Either`. Nothing happens until a task is run. */
export interface Runner<All extends Shape = Shape> {
  setUp(options?: SetUpOptions): Result<Registry<All>>;
  tearDown(options?: TearDownOptions): Result<void>;
  /** Tears down also when the body fails or rejects. The body's error wins over that of the teardown. */
  use<Failure, A>(
    body: (registry: Registry<All>) => TE.TaskEither<Failure, A>,
    options?: SetUpOptions,
  ): TE.TaskEither<ServiceboxError | Failure, A>;
  plan(): E.Either<ServiceboxError, Plan>;
  control(service: ServiceKey<All>, container?: string): Control;
  isolate<const Key extends ServiceKey<All>>(
    service: Key,
  ): Result<Copy<ResolvedShape<ShapeFor<All, Key>>>>;
  /** The same runner with promises, for `globalSetup`, `forAll` and the CLI. */
  readonly promises: promises.Runner<All>;
}

const ours = (error: unknown): ServiceboxError => error as ServiceboxError;
const task = <A>(work: () => Promise<A>): Result<A> => TE.tryCatch(async () => work(), ours);

/**
 * Makes a runner of some services. It does no I/O.
 *
 * @example
 * ```ts
 * import { runner } from 'servicebox/fp';
 * import { redis } from 'servicebox/services';
 *
 * const box = runner({ app: 'com.example/shop', services: [redis()] });
 * const outcome = await box.setUp()();
 * ```
 */
export function runner<Service extends Spec>(
  options: RunnerOptions<Service>,
): Runner<ShapesOf<Service>> {
  const box = promises.runner(options);
  return {
    promises: box,
    setUp: (given) => task(() => box.setUp(given)),
    tearDown: (given) => task(() => box.tearDown(given)),
    plan: () => E.tryCatch(box.plan, ours),
    isolate: (service) => task(() => box.isolate(service)),
    use: (body, given) => async () => {
      let outcome: ReturnType<ReturnType<typeof body>> | undefined;
      const whole = await task(() =>
        box.use((registry) => (outcome = (async () => body(registry)())()), given),
      )();
      // A body that rejects is a defect, and so rejects here too.
      const own = await outcome;
      return own !== undefined && E.isLeft(own)
        ? own
        : E.flatten(whole as E.Either<ServiceboxError, E.Either<never, never>>);
    },
    control(service, container) {
      const call =
        <Name extends keyof Control>(name: Name) =>
        (...args: unknown[]): never =>
          task(() =>
            (box.control(service, container)[name] as (...all: unknown[]) => Promise<unknown>)(
              ...args,
            ),
          ) as never;
      return {
        exec: call('exec'),
        id: call('id'),
        logs: call('logs'),
        followLogs: call('followLogs'),
        copyIn: call('copyIn'),
        copyOut: call('copyOut'),
        pause: call('pause'),
        resume: call('resume'),
        stop: call('stop'),
        start: call('start'),
        restart: call('restart'),
        disconnect: call('disconnect'),
        reconnect: call('reconnect'),
      };
    },
  };
}
