// A ready-made server keeps its data in memory and skips its flushes, which suits a test. What
// `servicebox up` keeps must outlive a stop, so there it runs in another form.
import { type Definition, definitionOf, type OnDisk } from './definition.js';
import { type Node, nodeOf } from './node.js';

/** What a definition says of that, if it is ready-made. */
export const onDiskOf = (definition: Definition): OnDisk | undefined =>
  'onDisk' in definition ? definition.onDisk : undefined;

/** A service as `up` runs it. No test gets a copy of it, so nothing is prepared for copies. */
export function asKeptByUp(node: Node): Node {
  const { definition } = node;
  if (definition.kind !== 'service') return node;
  const { onDisk } = definition;
  const durable = onDisk ? { ...definitionOf(onDisk.durable()), onDisk } : definition;
  return nodeOf({ ...durable, isolate: undefined });
}
