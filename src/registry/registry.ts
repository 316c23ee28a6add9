import { frozenCopy, isPlainObject, type JsonObject, mapValues } from '../algebra/data.js';
import { failure } from '../algebra/errors.js';
import type { Endpoint } from '../algebra/ports.js';
import type { ResolvedShape, Shape, ShapeOf, Spec } from '../algebra/spec.js';
import { suggestion } from '../algebra/suggestion.js';
import { describe } from '../algebra/validation/rules.js';
import { type Address, variablesFor } from '../algebra/variables.js';
import { endpointsOf, type View } from '../algebra/wiring.js';

/** Where one service's start-up time went, in milliseconds. Waiting for dependencies is in none. */
export interface Timings {
  readonly pull: number;
  readonly create: number;
  readonly start: number;
  readonly ready: number;
  readonly init: number;
}

/** One of a runner's services: its spec or its name. */
export type ServiceKey<All extends Shape> = All['name'] extends infer Name extends string
  ? Name | SpecNamed<Name>
  : never;

interface SpecNamed<Name> {
  readonly servicebox: 1;
  readonly name: Name;
}

/** The shape that a spec or a name stands for. */
export type ShapeFor<All extends Shape, Key> = Key extends Spec
  ? ShapeOf<Key>
  : [Extract<All, { name: Key }>] extends [never]
    ? Fallback<All>
    : Extract<All, { name: Key }>;

// For specs whose names the compiler does not know, such as those from a Compose file.
type Fallback<All extends Shape> = All extends unknown
  ? string extends All['name']
    ? Shape<
        string,
        unknown extends All['ports'] ? Record<string, number> : All['ports'],
        All['provided']
      >
    : never
  : never;

type PortKey<S extends Shape> = S extends unknown
  ? (keyof S['ports'] & string) | (S['ports'][keyof S['ports']] & number)
  : never;

/** A registry as JSON. Its fields are not part of the API, but every later release reads them. */
export interface RegistryJSON {
  readonly format: 1;
}

/** Plain data that says where everything ended up, as seen from the host. */
export interface Registry<All extends Shape = Shape> {
  /** A service's endpoints and provided values. */
  get<const Key extends ServiceKey<All>>(service: Key): ResolvedShape<ShapeFor<All, Key>>;
  /** The endpoint of a port, by its name or its number in the container. */
  locationFor<const Key extends ServiceKey<All>>(
    service: Key,
    port: NoInfer<PortKey<ShapeFor<All, Key>>>,
  ): Endpoint;
  /** `<NAME>_HOST` and `<NAME>_HOSTPORT_FOR_<containerPort>` of one service, or of all. */
  envFor(service?: ServiceKey<All>): Record<string, string>;
  readonly timings: { readonly [Name in All['name']]: Timings };
  /** What `JSON.stringify` writes and `registryFromJSON` reads. */
  toJSON(): RegistryJSON;
}

/** One service in a registry. */
export interface Entry extends Address {
  readonly provided: JsonObject;
  readonly timings: Timings;
}

/** An entry as the host sees it. */
export const viewOfEntry = (entry: Entry): View => ({
  address: entry,
  resolved: { ...entry.provided, ports: endpointsOf(entry) },
});

/** The entry of a service that the host sees in this way. */
export function entryOfView({ address, resolved }: View, timings: Timings): Entry {
  const { ports: _, ...provided } = resolved;
  return { ...address, provided: provided as JsonObject, timings };
}

/** A service's name from its spec or name, or `UNKNOWN_ENDPOINT` if it is not a known one. */
export function knownName(service: unknown, known: ReadonlyMap<string, unknown>): string {
  const name = isPlainObject(service) ? service.name : service;
  if (typeof name === 'string' && known.has(name)) return name;
  if (typeof name !== 'string') {
    throw failure(
      'UNKNOWN_ENDPOINT',
      `Expected a spec or a service's name, not ${describe(service)}.`,
    );
  }
  const hint = suggestion(name, [...known.keys()], 'services');
  throw failure('UNKNOWN_ENDPOINT', `This runner has no service "${name}". ${hint}`, {
    service: name,
  });
}

/** Makes the registry of some services. */
export function registryOf<All extends Shape>(services: readonly Entry[]): Registry<All> {
  const data = frozenCopy(JSON.parse(JSON.stringify({ format: 1, services })) as Stored);
  const entries = new Map(data.services.map((entry) => [entry.name, entry]));
  const byName = Object.fromEntries(entries);
  const resolved = frozenCopy(mapValues(byName, (entry) => viewOfEntry(entry).resolved));
  const entryOf = (service: unknown): Entry => entries.get(knownName(service, entries))!;
  const registry: Registry = {
    get: (service) => resolved[knownName(service, entries)] as never,
    locationFor: (service, port) => {
      const entry = entryOf(service);
      return resolved[entry.name]!.ports[portName(entry, port)]!;
    },
    envFor: (...service) =>
      Object.fromEntries(
        (service.length === 0 ? data.services : [entryOf(service[0])]).flatMap((entry) =>
          Object.entries(variablesFor(entry)),
        ),
      ),
    timings: Object.freeze(mapValues(byName, (entry) => entry.timings)),
    toJSON: () => data,
  };
  return Object.freeze(registry) as unknown as Registry<All>;
}

interface Stored extends RegistryJSON {
  readonly services: readonly Entry[];
}

/** The services of a registry, dependencies first. */
export const entriesOf = (registry: Pick<Registry, 'toJSON'>): readonly Entry[] =>
  (registry.toJSON() as Stored).services;

function portName({ name: service, endpoints }: Entry, port: unknown): string {
  const matches = endpoints.filter((each) => each.name === port || each.containerPort === port);
  const tcp = matches.filter(({ protocol }) => protocol === 'tcp');
  const [only, ...others] = tcp.length > 0 ? tcp : matches;
  if (only !== undefined && others.length === 0) return only.name;
  const listed = (matches.length > 0 ? matches : endpoints)
    .map(({ name, containerPort }) => `${name} (${containerPort})`)
    .join(', ');
  const reason =
    matches.length > 0
      ? `has several ports with the number ${String(port)}. Ask by name: ${listed}.`
      : `has no port ${describe(port, true)}. Its ports: ${listed || 'none'}.`;
  throw failure('UNKNOWN_ENDPOINT', `Service "${service}" ${reason}`, { service });
}
