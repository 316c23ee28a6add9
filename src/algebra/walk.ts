import { sameData } from './data.js';
import { type Definition, definitionOf } from './definition.js';
import { isSpec, type Spec } from './spec.js';

/** What a walk from some specs through their dependencies finds. */
export interface Walk {
  /** Every distinct spec object, with those that repeat a name. */
  readonly reached: readonly Spec[];
  /** One definition for each name, dependencies first. */
  readonly ordered: readonly Definition[];
  readonly problems: readonly string[];
}

/** Collects and orders specs. It trusts no field, and no depth overflows the stack. */
export function walk(roots: readonly Spec[]): Walk {
  const reached = new Set(roots);
  for (const spec of reached) dependenciesOf(spec).forEach((each) => reached.add(each));

  const byName = new Map<string, Spec>();
  const edges = new Map<string, string[]>();
  const clashes = new Set<string>();
  for (const spec of reached) {
    const first = byName.get(spec.name) ?? spec;
    byName.set(spec.name, first);
    if (first !== spec && !sameData(flat(first), flat(spec))) clashes.add(spec.name);
    edges.set(spec.name, [...new Set([...(edges.get(spec.name) ?? []), ...namesOf(spec)])]);
  }

  const { order, cycles } = sort(edges);
  const inCycle = new Set(cycles.flat());
  return {
    reached: [...reached],
    ordered: order.map((name) => definitionOf(byName.get(name)!)),
    problems: [
      ...cycles.map((cycle) => `Services depend on each other in a cycle: ${cycle.join(' -> ')}.`),
      ...[...clashes]
        .filter((name) => typeof name === 'string' && !inCycle.has(name))
        .map(
          (name) =>
            `Two different specs are named "${name}". Share one spec, or rename one with configure(spec, { name }).`,
        ),
    ],
  };
}

function dependenciesOf(spec: Spec): Spec[] {
  const { dependsOn } = definitionOf(spec);
  return Array.isArray(dependsOn) ? dependsOn.filter(isSpec) : [];
}

const namesOf = (spec: Spec): string[] => dependenciesOf(spec).map((each) => each.name);

// Dependencies are compared when the walk reaches them, so their names are enough here.
const flat = (spec: Spec): object => ({ ...spec, dependsOn: namesOf(spec).sort() });

/** Depth-first topological sort. */
function sort(edges: ReadonlyMap<string, readonly string[]>): {
  order: string[];
  cycles: string[][];
} {
  const order: string[] = [];
  const cycles: string[][] = [];
  const state = new Map<string, 'open' | 'done'>();
  const path: { name: string; next: number }[] = [];
  const enter = (name: string): void => {
    if (!state.has(name)) {
      state.set(name, 'open');
      path.push({ name, next: 0 });
    } else if (state.get(name) === 'open' && cycles.length < 10) {
      const names = path.map((step) => step.name);
      cycles.push([...names.slice(names.indexOf(name)), name]);
    }
  };
  for (const root of edges.keys()) {
    enter(root);
    for (let step = path.at(-1); step !== undefined; step = path.at(-1)) {
      const dependencies = edges.get(step.name)!;
      if (step.next < dependencies.length) {
        enter(dependencies[step.next++]!);
      } else {
        state.set(step.name, 'done');
        order.push(step.name);
        path.pop();
      }
    }
  }
  return { order, cycles };
}
