// Whose a kept thing on an engine is. The first releases did not say, and gave `up` and `reuse` the same
// names. What they kept goes, with those names, to the first checkout in which `up` succeeds.
import type { Connection, Resource } from '../../engines/engine.js';
import { FOR_TESTS, keptSuffix, LABEL } from '../../engines/labels.js';

/** The part of an app's kept things that one run may use. */
export interface Scope {
  /** A checkout, or `FOR_TESTS`. */
  readonly keptFor: string;
  /** True when it holds what the first releases kept. */
  readonly inherits: boolean;
}

/** The scope of runs with `reuse`. */
export const TEST_SCOPE: Scope = { keptFor: FOR_TESTS, inherits: false };

/** What ends the names of a scope's things. */
export const suffixOf = (app: string, { keptFor, inherits }: Scope): string =>
  keptSuffix(app, inherits ? undefined : keptFor);

/** The containers and volumes that runs with `reuse` and `up` have made for an app, finished or not. */
export async function listKept(connection: Connection, app: string): Promise<Resource[]> {
  const labels = { [LABEL.app]: app, [LABEL.reuse]: '' };
  const lists = await Promise.all([
    connection.list('container', labels),
    connection.list('volume', labels),
  ]);
  return lists.flat().filter((each) => each.labels[LABEL.reuse]);
}

/** True for what one of the first releases kept. */
export const isInherited = ({ labels }: Resource): boolean =>
  Boolean(labels[LABEL.reuse]) && !labels[LABEL.keptFor];

/** The checkout that has taken those over, if one has. */
export function heirAmong(app: string, resources: readonly Resource[]): string | undefined {
  const ending = `-${keptSuffix(app, undefined)}.`;
  return resources.find((each) => each.labels[LABEL.keptFor] && `${each.name}.`.includes(ending))
    ?.labels[LABEL.keptFor];
}

/** The scope of `up` in a checkout. */
export function scopeOfCheckout(
  app: string,
  checkout: string,
  resources: readonly Resource[],
): Scope {
  const heir = heirAmong(app, resources);
  const hasOwn = resources.some(({ labels }) => labels[LABEL.keptFor] === checkout);
  const inherits = heir === undefined ? !hasOwn && resources.some(isInherited) : heir === checkout;
  return { keptFor: checkout, inherits };
}

/** Whether a kept thing belongs to a scope. */
export const isInScope = (resource: Resource, { keptFor, inherits }: Scope): boolean =>
  isInherited(resource) ? inherits : resource.labels[LABEL.keptFor] === keptFor;
