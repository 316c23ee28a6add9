import type { Env, Image, Wired, Wiring } from './container.js';
import { isPlainObject } from './data.js';
import { type ContainerDefinition, containersOf, definitionOf } from './definition.js';
import { invalid } from './errors.js';
import { onDiskOf } from './on-disk.js';
import type { PortNumbers } from './ports.js';
import { type Deps, isSpec, makeSpec, type Shape, type ShapesOf, type Spec } from './spec.js';
import { suggestion } from './suggestion.js';
import { anything, fields, list, required, type Rule, text } from './validation/rules.js';

/** What `configure` can change. */
export interface Changes<Name extends string, Ports, Dependency extends Spec> {
  readonly name?: Name;
  readonly image?: Image;
  /** Added to the spec's own variables. `undefined` removes one. */
  readonly env?: Wired<Env, NoInfer<Deps<Dependency>>, Ports>;
  /** Added to the spec's own dependencies, each in place of the one with its name. */
  readonly dependsOn?: readonly Dependency[];
  /** The name of the container that `image` and `env` are for. Default: the first. */
  readonly container?: string;
}

/** Marks the spec of a ready-made service with the options that `configure` can change. */
export interface TakesOptions<Options> {
  /** For the compiler only. */
  readonly '~options'?: Options;
}

/** A list can also be given as a function of the spec's own. */
type ListChange<Value> = [Extract<Value, readonly unknown[]>] extends [never]
  ? never
  : (own: Extract<Value, readonly unknown[]>) => Value;

/** The changes to a ready-made service's own options. */
type OptionChanges<Options> = {
  readonly [Key in keyof Options]?:
    Options[Key] | (Key extends 'files' ? never : ListChange<Options[Key]>);
};

/** A dependency may replace one of the same name only if it offers all that the old one did. */
type Replacing<Upstream extends Shape, Dependency extends Spec> = Dependency extends unknown
  ? [Extract<Upstream, { name: Dependency['name'] }>] extends [never]
    ? Dependency
    : string extends Dependency['name']
      ? Dependency
      : SameOffer<Extract<Upstream, { name: Dependency['name'] }>>
  : never;
type SameOffer<S extends Shape> = Spec<S['name'], Record<keyof S['ports'], number>, S['provided']>;

type AnyEnv = Wired<Env, unknown, PortNumbers> | undefined;

const changeRules = fields({
  name: anything,
  image: anything,
  env: anything,
  dependsOn: list(anything),
  container: text,
});

const readyMadeRules: Rule = (changes, at) => {
  const { dependsOn, container } = changes as Record<string, unknown>;
  return changeRules({ dependsOn, container }, at);
};

/**
 * Returns a changed copy of a spec, with its types. It also takes a ready-made service's own options.
 *
 * @example
 * ```ts
 * import { configure } from 'servicebox';
 * import { redis } from 'servicebox/services';
 *
 * const older = configure(redis(), { image: 'redis:7-alpine', args: ['--maxmemory', '8mb'] });
 * ```
 */
export function configure<
  OldName extends string,
  Ports,
  Provided,
  Upstream extends Shape,
  const Name extends string = never,
  Dependency extends Spec = never,
  Options = unknown,
>(
  spec: Spec<OldName, Ports, Provided, Upstream> & TakesOptions<Options>,
  changes: Changes<Name, NoInfer<Ports>, Dependency> &
    NoInfer<OptionChanges<Options>> & {
      readonly dependsOn?: readonly NoInfer<Replacing<Upstream, Dependency>>[];
    },
): Spec<
  [Name] extends [never] ? OldName : NoInfer<Name>,
  Ports,
  Provided,
  Exclude<Upstream, { name: Dependency['name'] }> | ShapesOf<Dependency>
> &
  TakesOptions<Options> {
  if (!isSpec(spec)) throw invalid(['configure takes a spec as its first argument.']);
  const old = definitionOf(spec);
  const refuse = (...problems: string[]): never => {
    throw invalid(problems, old.name);
  };
  const at = `configure("${old.name}")`;
  // A ready-made service checks its own options.
  const rules = old.withOptions && isPlainObject(changes) ? readyMadeRules : required(changeRules);
  const problems = rules(changes, `${at}: changes`);
  if (problems.length > 0) refuse(...problems);

  const { name = old.name, image, dependsOn = [], container } = changes;
  const env = changes.env as AnyEnv;
  const replaced = new Set(dependsOn.map((each: Spec | undefined) => each?.name));
  const kept = (old.dependsOn ?? []).filter(
    (each?: Pick<Spec, 'name'>) => !replaced.has(each?.name),
  );
  const copy = { ...old, name, dependsOn: [...kept, ...dependsOn] };

  if (old.withOptions && container === undefined) {
    const { dependsOn: _, ...options } = changes;
    return makeSpec(spec.kind, { ...old.withOptions(options), dependsOn: copy.dependsOn });
  }

  if (old.kind === 'hostProcess' || old.kind === 'inProcess') {
    if (image !== undefined || container !== undefined) refuse(`${at}: it has no container.`);
    if (old.kind === 'hostProcess')
      return makeSpec(old.kind, { ...copy, env: merge(old.env, env) });
    return env === undefined ? makeSpec(old.kind, copy) : refuse(`${at}: it has no env.`);
  }
  const containers = containersOf(old) ?? [];
  const index = container === undefined ? 0 : containers.findIndex((c) => c.name === container);
  if (container !== undefined && index < 0) {
    const known = containers.flatMap((each) => each.name ?? []);
    refuse(`${at}: no container is named "${container}". ${suggestion(container, known, 'names')}`);
  }
  const changed = containers.map((each, i): ContainerDefinition => {
    if (i !== index) return each;
    return { ...each, image: image ?? each.image, env: merge(each.env as AnyEnv, env) };
  });
  const part = old.kind === 'job' ? { container: changed[0] } : { containers: changed };
  const onDisk = onDiskOf(old);
  const durable = (): Spec => configure(onDisk!.durable(), changes as object);
  return makeSpec(spec.kind, {
    ...copy,
    ...part,
    ...(onDisk && { onDisk: { ...onDisk, durable } }),
  });
}

function merge(base: AnyEnv, extra: AnyEnv): AnyEnv {
  if (base === undefined || extra === undefined) return base ?? extra;
  if (typeof base !== 'function' && typeof extra !== 'function') return { ...base, ...extra };
  const apply = (env: NonNullable<AnyEnv>, wiring: Wiring): Env =>
    typeof env === 'function' ? env(wiring) : env;
  return (wiring) => ({ ...apply(base, wiring), ...apply(extra, wiring) });
}
