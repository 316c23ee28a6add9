import type * as E from 'fp-ts/lib/Either.js';
import type * as TE from 'fp-ts/lib/TaskEither.js';
import type { ResolvedShape, ShapesOf } from './algebra/spec.js';
import * as promises from './index.js';
import type {
  Copy,
  Link,
  Plan,
  Registry,
  RunnerOptions,
  ServiceboxError,
  Shape,
  Spec,
} from './index.js';
import type { SetUpOptions, TearDownOptions } from './interpreters/runner/api.js';
import { internalsOf } from './interpreters/runner/internals.js';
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
  proxy<const Key extends ServiceKey<All>>(
    service: Key,
  ): Result<Link<ResolvedShape<ShapeFor<All, Key>>>>;
  proxy<Values extends { release(): Promise<void> }>(
    copy: Values,
  ): Result<Link<Omit<Values, 'release' | 'reset' | typeof Symbol.asyncDispose>>>;
  /** The same runner with promises, for `globalSetup`, `forAll` and the CLI. */
  readonly promises: promises.Runner<All>;
}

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
  return { ...internalsOf(box).tasks, promises: box } as unknown as Runner<ShapesOf<Service>>;
}
