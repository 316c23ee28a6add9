// What the `init` of a ready-made service can do beyond a user's. None of it is public.
import type { HookContext, Init } from './hooks.js';

/** What the runner tells such an `init`. */
export interface InitSurroundings {
  /** The runner's `env`, where this service has these values. */
  envWith(values: object): Record<string, string | undefined>;
  /** These variables, with those that put a program inside the run's fence. */
  fencedEnv(env: Record<string, string | undefined>): Record<string, string | undefined>;
  /** Throws if the fence has refused a connection. */
  throwIfRefused(): void;
  warn(message: string): void;
}

/** The hash of each thing that a database has been given, by its name. */
export type Applied = Readonly<Record<string, string>>;

/** Brings the result of an earlier `init` up to date, and keeps what has been written since. */
export interface Upgrade<Context = HookContext> {
  /** What a start from nothing would apply today. */
  all(): Promise<Applied>;
  /** Says why only a start from nothing can give that, if so. */
  obstacle(applied: Applied): Promise<string | undefined>;
  /** Applies what is missing, and tells of each part as soon as it is done. */
  apply(
    applied: Applied,
    context: Context,
    surroundings: InitSurroundings,
    onApplied: (more: Applied) => Promise<void>,
  ): Promise<void>;
}

/** The part of an `init` whose result is cached. */
export interface CachedInit<Context = HookContext> {
  /** False where other steps follow it at every start. */
  readonly isWhole: boolean;
  readonly isRepeatable: boolean;
  readonly key: Init['key'];
  /** What its key needs beside the content of its files. */
  addedKey(): Promise<string[]>;
  /** Whether its result may depend on the runner's `env`. */
  readonly readsEnv: boolean;
  canReadClock(): Promise<boolean>;
  run(context: Context, surroundings: InitSurroundings): unknown;
}

/** The parts of such an `init`. */
export interface InitParts<Context = HookContext> {
  run(context: Context, surroundings: InitSurroundings): Promise<void>;
  /** What its key needs beside the content of its files. */
  addedKey(): Promise<string[]>;
  readonly cached: CachedInit<Context>;
  /** Runs what follows the cached part. */
  runUncached(context: Context, surroundings: InitSurroundings): Promise<void>;
  readonly upgrade: Upgrade<Context>;
}

/** The `init` of a ready-made service. The runner calls its parts, and never its `run`. */
export type InitWithParts<Context = HookContext> = Init<Context> & {
  readonly parts?: InitParts<Context>;
};

type HasInit = { readonly init?: InitWithParts | undefined };

/** What the cache holds of a service's `init`, if it has one. Of a user's own, that is all. */
export function cachedInitOf({ init }: HasInit): CachedInit | undefined {
  if (init === undefined) return undefined;
  return (
    init.parts?.cached ?? {
      isWhole: true,
      isRepeatable: init.repeatable === true,
      key: init.key,
      addedKey: async () => [],
      readsEnv: false,
      canReadClock: async () => true,
      run: (context) => init.run(context),
    }
  );
}

/** True for a service with a step that has `cache: false`. */
export const hasUncachedSteps = (definition: HasInit): boolean =>
  cachedInitOf(definition)?.isWhole === false;
