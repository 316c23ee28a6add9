import type { Node } from '../../algebra/node.js';
import { remembered } from '../system/lazy.js';
import type { Run } from './run.js';

/** Wraps a function of a service so that each run works its result out once. */
export function oncePerRun<R extends Run, A>(
  work: (run: R, node: Node) => A,
): (run: R, node: Node) => A {
  // A run that fills the cache is a changed copy of its parent, with the same instances.
  const results = new WeakMap<object, Map<string, A>>();
  return (run, node) => {
    if (!results.has(run.instances)) results.set(run.instances, new Map());
    return remembered(results.get(run.instances)!, node.name, () => work(run, node));
  };
}
