import { fieldsForAnyPlace } from './definition.js';
import { invalid } from './errors.js';
import type { LocalServer, OnLocal } from './local-server.js';
import type { Node } from './node.js';
import { tuned } from './tuning.js';

/** The local program on which a service runs, if it runs on one. */
export const localServerOf = ({ definition }: Node): LocalServer | undefined =>
  definition.kind === 'localServer' ? definition.server : undefined;

/** Moves a service from its container to a local program. Throws if it needs the container. */
export function onLocalProgram(node: Node): Node {
  const { name, definition, members, ports } = node;
  if (members.length === 0) return node;
  const onLocal = members.length === 1 ? definition.onLocal : undefined;
  const container = members[0]!.definition;
  const command =
    typeof container.command === 'function'
      ? container.command
      : tuned(container.command, definition.tuning);
  const server = onLocal?.({ ...container, command } as Parameters<OnLocal>[0]) ?? [
    definition.kind === 'job'
      ? 'it is a job in a container. Make it a step of migrations with a command.'
      : 'only postgres(), mysql(), mariadb(), redis(), valkey(), mongo() and mailpit() have a local program. Use hostProcess() for your own.',
  ];
  const morePorts = ('program' in server && server.morePorts) || [];
  const problems = [
    ...('program' in server ? [] : server),
    ...(onLocal && ports.length > 1 + morePorts.length
      ? ['ports has more than the server listens on. Leave the others out.']
      : []),
  ];
  if (!('program' in server) || problems.length > 0)
    throw invalid(
      problems.map((problem) => `Service "${name}" needs a container engine: ${problem}`),
      name,
    );
  return {
    ...node,
    definition: {
      ...fieldsForAnyPlace(definition),
      isolate: definition.isolate,
      server,
      kind: 'localServer',
      ready: server.ready ?? definition.ready,
    },
    members: [],
    ports: ports.map((port) => ({ ...port, bind: undefined })),
  };
}
