import { frozenCopy, isPlainObject } from './data.js';
import type { Endpoints, PortNumbers } from './ports.js';
import { ANY_SERVER } from './server-copies.js';

/** The kinds of service. */
export type Kind = 'service' | 'job' | 'hostProcess' | 'inProcess';

/** What the compiler knows of one service. */
export interface Shape<Name extends string = string, Ports = unknown, Provided = unknown> {
  readonly name: Name;
  readonly ports: Ports;
  readonly provided: Provided;
}

/**
 * Frozen data that says what a service is. `Upstream` is the union of the shapes of all that it
 * depends on, directly or not.
 */
export interface Spec<
  Name extends string = string,
  Ports = PortNumbers,
  Provided = unknown,
  Upstream extends Shape = Shape,
> {
  /** The format version, which marks a spec from any copy of this library. */
  readonly servicebox: 1;
  readonly kind: Kind;
  readonly name: Name;
  /** For the compiler only. */
  readonly '~types'?: {
    readonly own: Shape<Name, Ports, Provided>;
    readonly upstream: Upstream;
  };
}

/** The shape of a spec. */
export type ShapeOf<S extends Spec> = NonNullable<S['~types']>['own'];

/** The shapes of some specs and of all that they depend on. */
export type ShapesOf<S extends Spec> = NonNullable<S['~types']>['own' | 'upstream'];

/** The endpoints and provided values of a service with this shape. */
export type ResolvedShape<S extends Shape> = S extends unknown
  ? { readonly ports: Endpoints<S['ports']> } & S['provided']
  : never;

/** What `registry.get(spec)` returns: the endpoints and provided values. */
export type Resolved<S extends Spec = Spec> = ResolvedShape<ShapeOf<S>>;

/** The `deps` that a service with these dependencies gets. */
export type Deps<S extends Spec> = { readonly [Each in S as Each['name']]: Resolved<Each> } & {};

/** Tells a spec by its tag, so that one from another copy of this library counts too. */
export function isSpec(value: unknown): value is Spec {
  return isPlainObject(value) && typeof value.servicebox === 'number' && 'kind' in value;
}

/** Tags and freezes a copy of the fields. Checking them is left to `plan` and `setUp`. */
export function makeSpec(kind: Kind, fields: object): never {
  const { isolate } = (fields ?? {}) as { isolate?: unknown };
  const spelt =
    isolate === 'server'
      ? { isolate: ANY_SERVER }
      : isolate === false && { isolate: undefined, isShared: true };
  const copy = frozenCopy({ ...fields, ...spelt, servicebox: undefined }, isSpec);
  return Object.freeze({ ...copy, servicebox: 1, kind }) as never;
}
