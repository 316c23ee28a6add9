import type { Graph } from '../../../algebra/graph.js';
import type { Member } from '../../../algebra/node.js';
import { subject } from '../../../algebra/validation/spec-rules.js';
import type { Connection } from '../../engines/engine.js';

/** Lists all that a graph's containers ask for and an engine cannot do, each with the way round. */
export function refusalsOf(connection: Connection, graph: Graph): string[] {
  const { can } = connection;
  const of = ({ definition }: Member): string[] => [
    ...(!can.build && typeof definition.image !== 'string'
      ? ['image.build cannot run on this engine. Build and push the image first, and name it.']
      : []),
    ...(!can.bindMounts && definition.mounts?.some((mount) => 'from' in mount)
      ? ["mounts.from cannot reach this machine's folders from this engine. Copy them with files."]
      : []),
    ...(!can.share && definition.shares
      ? [
          'shares is not followed by this engine. Reach the other service by its name, or mount a named volume in both.',
        ]
      : []),
    ...(!can.customResources && hasCustomResources(definition)
      ? [
          'its networks and volumes cannot be existing ones, or have options or addresses, on this engine. Use plain ones.',
        ]
      : []),
    ...(connection.refusals?.(definition) ?? []),
  ];
  const listensOnHost = (name: string): boolean => {
    const { members, ports } = graph.nodes.get(name)!;
    return members.length === 0 && ports.length > 0;
  };
  return [...graph.nodes.values()].flatMap(({ name, members, dependencies }) => {
    const unreachable =
      can.reachHost || members.length === 0 ? [] : dependencies.filter(listensOnHost);
    return [
      ...members.flatMap(of),
      ...unreachable.map(
        (each) =>
          `dependsOn "${each}" runs on this machine, which this engine's containers cannot reach. Run it in a container.`,
      ),
    ].map((refusal) => `${subject(name)} ${refusal}`);
  });
}

function hasCustomResources({ networks = {}, mounts = [] }: Member['definition']): boolean {
  const volumes = mounts.filter((mount) => 'volume' in mount);
  const plain = ['aliases', 'volume', 'to', 'readOnly', 'empty'];
  return [...Object.values(networks), ...volumes]
    .flatMap((each) => Object.entries(each))
    .some(([field, value]) => value && !plain.includes(field));
}
