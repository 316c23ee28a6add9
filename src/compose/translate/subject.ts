import { mapValues, own } from '../../algebra/data.js';
import { suggestion } from '../../algebra/suggestion.js';
import type { Project } from '../load/project.js';
import type { Model, Service } from '../load/schema.js';
import type { KeyPath } from '../load/tree.js';

/** One service under translation. Paths start at the service. */
export interface Subject {
  readonly name: string;
  readonly service: Service;
  readonly project: Project;
  error(path: KeyPath, message: string): undefined;
  warn(path: KeyPath, message: string): undefined;
}

export function subjectOf(name: string, service: Service, project: Project): Subject {
  const { at, report } = project;
  return {
    name,
    service,
    project,
    error: (path, message) => report.error(at('services', name, ...path), message),
    warn: (path, message) => report.warn(at('services', name, ...path), message),
  };
}

type Section = 'networks' | 'volumes' | 'secrets' | 'configs';

/** The top-level definition that a service refers to at `path`. */
export function declared<Kind extends Section>(
  { project, error }: Subject,
  kind: Kind,
  name: string,
  path: KeyPath,
): NonNullable<Model[Kind]>[string] | undefined {
  const section: Readonly<Record<string, unknown>> = project.model[kind] ?? {};
  const found = own(section, name);
  if (found !== undefined) return found as NonNullable<Model[Kind]>[string];
  const hint = suggestion(name, Object.keys(section), kind);
  return error(path, `"${name}" is not in the top-level ${kind}. ${hint}`);
}

/** True for a value that asks for something. */
export const isSet = (value: unknown): boolean =>
  typeof value === 'object' && value !== null ? Object.keys(value).length > 0 : Boolean(value);

/** A copy without the fields that are `undefined`. */
export const defined = <A extends object>(record: A): A =>
  Object.fromEntries(Object.entries(record).filter(([, held]) => held !== undefined)) as A;

/** The value, unless it is empty. */
export const ifSet = <A>(value: A): NonNullable<A> | undefined =>
  isSet(value) ? value! : undefined;

/** Pairs in which a name without a value has an empty one. */
export const filled = (
  pairs: Readonly<Record<string, string | null>> = {},
): Record<string, string> => mapValues(pairs, (value) => value ?? '');

/** How many containers a service has. */
export const replicasOf = (service: Service): number =>
  service.scale ?? service.deploy?.replicas ?? 1;

type Resource = NonNullable<Model['volumes']>[string];

/** The engine's name for a network or volume that is `external`. */
export const externalName = (key: string, { external, name }: Resource = {}): string | undefined =>
  external ? (typeof external === 'object' && external.name) || name || key : undefined;

/** The driver of a network or volume, unless it is the usual one, and its options. */
export const driverOf = (
  { driver, driver_opts }: Resource,
  usual: string,
): { driver?: string; driverOptions?: Record<string, string> } =>
  defined({
    driver: driver === usual ? undefined : driver || undefined,
    driverOptions: ifSet(filled(driver_opts)),
  });
